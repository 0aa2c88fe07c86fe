"""XML, without document types, so that no entity is ever expanded."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows
from contract_bandits.readers.containers.entsoe import entsoe_rows
from contract_bandits.readers.containers.records import record_sheets

CHUNK = 1 << 18  # Characters that are parsed between checks of the limits.


def xml_sheets(name: str, text: str) -> list[Rows]:
    if "<!DOCTYPE" in text:
        raise UserError(
            f"{name} is XML with a DOCTYPE, whose entities are not expanded; remove it", kind="unsupported_file"
        )
    elements_and_attributes = text.count("<") - text.count("</") + text.count("=")
    limits.require_within(name, elements_and_attributes, limits.MAX_CELLS, "values")
    root = _parse(name, text.lstrip())
    if root.tag.endswith("_MarketDocument"):
        return [entsoe_rows(name, root)]
    return record_sheets(name, _as_json(root, _repeating_tags(root)))


def _parse(name: str, text: str) -> Element:
    """Parse within the limits, and strip the tags of their namespaces."""
    parser: Any = XMLPullParser(["start", "end"])
    depth = 0
    local_names: dict[str, str] = {}
    try:
        for offset in range(0, len(text) + CHUNK, CHUNK):
            if offset < len(text):
                parser.feed(text[offset : offset + CHUNK])
            else:
                parser.close()
            for event, element in parser.read_events():
                if event == "start":
                    depth += 1
                    limits.require_within(name, depth, limits.MAX_NESTING, "levels of nesting")
                    limits.require_within(name, len(element.tag), 10 * limits.MAX_NAME, "characters in a tag")
                    if element.tag not in local_names:
                        local_names[element.tag] = _local_name(element.tag)
                    element.tag = local_names[element.tag]
                else:
                    depth -= 1
                    root = element  # The root is the last to end.
            limits.require_within(name, len(local_names), limits.MAX_COLUMNS, "kinds of tag")
    except ParseError as error:
        raise UserError(f"{name} is damaged XML ({error})", kind="damaged_file") from None
    return root


def _local_name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _repeating_tags(root: Element) -> set[tuple[str, str]]:
    """The pairs of a parent's tag and a child's tag where some parent has that child more than once."""
    repeating = set()
    for parent in root.iter():
        seen = set()
        for child in parent:
            if child.tag in seen:
                repeating.add((parent.tag, child.tag))
            seen.add(child.tag)
    return repeating


def _as_json(element: Element, repeating: set[tuple[str, str]]) -> Any:
    """Convert an element to dicts, lists and text. A tag that repeats anywhere is a list everywhere."""
    text = (element.text or "").strip()
    if not len(element) and not element.attrib:
        return text
    node: dict[str, Any] = {_local_name(key): value for key, value in element.attrib.items()}
    lists: dict[str, list[Any]] = {}
    for child in element:
        if (element.tag, child.tag) in repeating:
            lists.setdefault(child.tag, []).append(_as_json(child, repeating))
        else:
            node[child.tag] = _as_json(child, repeating)
    node |= lists
    if text:
        node["value"] = text
    return node
