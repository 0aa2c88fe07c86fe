"""XML, without document types, so that no entity is ever expanded."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows
from contract_bandits.readers.containers.entsoe import entsoe_rows
from contract_bandits.readers.containers.records import record_sheets

CHUNK = 1 << 18


def xml_sheets(name: str, text: str) -> list[Rows]:
    if "<!DOCTYPE" in text:
        raise UserError(f"{name} is XML with a DOCTYPE, whose entities are not expanded; remove it")
    limits.require_within(name, text.count("<") - text.count("</") + text.count("="), limits.MAX_CELLS, "values")
    root = _parse(name, text.lstrip())
    if root.tag.endswith("_MarketDocument"):
        return [entsoe_rows(name, root)]
    repeating = set()
    for parent in root.iter():
        seen = set()
        for child in parent:
            if child.tag in seen:
                repeating.add((parent.tag, child.tag))
            seen.add(child.tag)
    return record_sheets(name, _tree(root, repeating))


def _parse(name: str, text: str) -> Element:
    """Tags lose their namespaces."""
    parser: Any = XMLPullParser(["start", "end"])
    depth, tags = 0, dict[str, str]()
    try:
        for at in range(0, len(text) + CHUNK, CHUNK):
            parser.feed(text[at : at + CHUNK]) if at < len(text) else parser.close()
            for event, element in parser.read_events():
                if event == "start":
                    depth += 1
                    limits.require_within(name, depth, limits.MAX_NESTING, "levels of nesting")
                    limits.require_within(name, len(element.tag), 10 * limits.MAX_NAME, "characters in a tag")
                    element.tag = tags.get(element.tag) or tags.setdefault(element.tag, _local(element.tag))
                else:
                    depth, root = depth - 1, element
            limits.require_within(name, len(tags), limits.MAX_COLUMNS, "kinds of tag")
    except ParseError as error:
        raise UserError(f"{name} is damaged XML ({error})") from None
    return root


def _local(tag: str) -> str:
    return tag.rpartition("}")[2]


def _tree(element: Element, repeating: set[tuple[str, str]]) -> Any:
    """As JSON would have it. A tag that repeats anywhere is a list everywhere."""
    text = (element.text or "").strip()
    if not len(element) and not element.attrib:
        return text
    node: dict[str, Any] = {_local(key): value for key, value in element.attrib.items()}
    lists: dict[str, list[Any]] = {}
    for child in element:
        if (element.tag, child.tag) in repeating:
            lists.setdefault(child.tag, []).append(_tree(child, repeating))
        else:
            node[child.tag] = _tree(child, repeating)
    return node | lists | ({"value": text} if text else {})
