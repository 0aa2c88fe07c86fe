"""Finding tables in JSON or XML: a sheet for each path in the tree at which records repeat."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import SERIES, NumericCell, Rows, text_cell
from contract_bandits.readers.containers.entsoe import entsoe_rows
from contract_bandits.readers.values.stamps import CREATION_WORDS, has_time_of_day, is_stamp

BETWEEN_DOCUMENTS = re.compile(r"[\s,]*")

CHUNK = 1 << 18  # Characters that are parsed between checks of the limits.

Cells = dict[str, str]
UNIX_TIME = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
SAMPLE_RECORDS = 100

# A record's own cells, and the labels that it inherits from the records around it. A plain tuple is the fastest.
Record = tuple[Cells, Cells]


def json_sheets(name: str, text: str) -> list[Rows]:
    """Read JSON or JSON Lines."""
    limits.require_within(name, sum(map(text.count, ",[{")), limits.MAX_CELLS, "values")
    documents = _parse_json(name, text)
    if len(documents) == 1:
        return record_sheets(name, documents[0])
    if all(isinstance(page, list) and page and isinstance(page[0], dict) for page in documents):
        # Pages of one list, saved one after the other.
        return record_sheets(name, [record for page in documents for record in page])
    return record_sheets(name, documents)


def _parse_json(name: str, text: str) -> list[Any]:
    """Parse one or more documents in a row. Numbers keep their digits as text."""
    decoder = json.JSONDecoder(
        parse_float=NumericCell, parse_int=NumericCell, parse_constant=lambda _: None, strict=False
    )
    documents = []
    position = len(text) - len(text.lstrip())
    try:
        while position < len(text):
            document, position = decoder.raw_decode(text, position)
            if not isinstance(document, dict | list):
                raise json.JSONDecodeError("Extra data", text, position)
            documents.append(document)
            if between := BETWEEN_DOCUMENTS.match(text, position):
                position = between.end()
    except json.JSONDecodeError as error:
        cut_off = not text[error.pos :].strip() or "Unterminated" in error.msg
        hint = "; was the download cut off?" if cut_off else ""
        raise UserError(f"{name}, line {error.lineno}: damaged JSON ({error.msg}){hint}", kind="damaged_file") from None
    except RecursionError:
        raise limits.exceeded(name, limits.MAX_NESTING, "levels of nesting") from None
    return documents


def xml_sheets(name: str, text: str) -> list[Rows]:
    """Read XML that has no document type, so that no entity is ever expanded."""
    if "<!DOCTYPE" in text:
        raise UserError(
            f"{name} is XML with a DOCTYPE, whose entities are not expanded; remove it", kind="unsupported_file"
        )
    elements_and_attributes = text.count("<") - text.count("</") + text.count("=")
    limits.require_within(name, elements_and_attributes, limits.MAX_CELLS, "values")
    root = _parse_xml(name, text.lstrip())
    if root.tag.endswith("_MarketDocument"):
        return [entsoe_rows(name, root)]
    return record_sheets(name, _as_json(root, _repeating_tags(root)))


def _parse_xml(name: str, text: str) -> Element:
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


def record_sheets(name: str, tree: Any) -> list[Rows]:
    """Turn a tree of lists and dicts into sheets. Paths whose records have the same keys share a sheet."""
    finder = _RecordFinder(name)
    finder.visit(_as_records(tree) or [tree], path="", outer={}, depth=0)
    paths_by_keys: dict[frozenset[str], list[str]] = {}
    for path, records in finder.by_path.items():
        keys = frozenset(key for own, _ in records for key in own)
        paths_by_keys.setdefault(keys, []).append(path)
    sheets = []
    size = 0
    for keys, paths in paths_by_keys.items():
        if len(paths) == 1:
            records = finder.by_path[paths[0]]
        else:
            records = [(own, outer | {SERIES: path}) for path in paths for own, outer in finder.by_path[path]]
        names = list(dict.fromkeys(key for own, _ in records for key in own))
        inherited = _inherited_keys(records)
        size += len(records) * (len(names) + len(inherited))
        limits.require_within(name, size, limits.MAX_CELLS, "cells")
        header = names + [f"outer {key}" if key in keys else key for key in inherited]
        rows = [
            [own.get(key, "") for key in names] + [outer.get(key, "") for key in inherited] for own, outer in records
        ]
        if names:
            sheets.append(Rows.with_header(header, rows, "record", sheet=_sheet_name(paths)))
    return sheets


def _sheet_name(paths: list[str]) -> str:
    if len(paths) > 2:
        return f"{paths[0]} and {paths[1]} and more"
    return " and ".join(paths) or "top level"


def _inherited_keys(records: list[Record]) -> list[str]:
    """The columns that the enclosing records add, such as an area or a currency.

    An enclosing record's date is kept only if the records have no time of their own.
    """
    contexts = {id(outer): outer for _, outer in records}.values()
    has_own_time = any(_is_time(cell) for own, _ in records[:SAMPLE_RECORDS] for cell in own.values())
    unwanted = set()
    for outer in itertools.islice(contexts, SAMPLE_RECORDS):
        for key, cell in outer.items():
            if _is_time(cell) and (has_own_time or has_time_of_day(cell) or CREATION_WORDS.search(key)):
                unwanted.add(key)
    return list(dict.fromkeys(key for outer in contexts for key in outer if key not in unwanted))


class _RecordFinder:
    """Walks a tree and collects its records by their dotted paths, within the limits."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.by_path: dict[str, list[Record]] = {}
        self._copied_cells = 0
        self._interned_keys: dict[str, str] = {}  # One copy of each key, however many records have it.

    def visit(self, records: list[Any], path: str, outer: Cells, depth: int) -> None:
        for record in records:
            own: Cells = {}
            nested = list(self._flatten(record, "", own, depth)) if isinstance(record, dict) else []
            if own:
                self.by_path.setdefault(path, []).append((own, outer))
            if nested:
                # An enclosing record's figures, such as a mean or a total, are not those of its parts.
                labels = outer | {key: cell for key, cell in own.items() if _is_label(key, cell)}
                self._copied_cells += len(labels)
                limits.require_within(self.name, self._copied_cells, limits.MAX_CELLS, "cells")
                limits.require_within(self.name, len(self.by_path), limits.MAX_COLUMNS, "lists of records")
                for key, inner, inner_depth in nested:
                    inner_path = f"{path}.{key}".strip(".")[-limits.MAX_NAME :]
                    self.visit(inner, inner_path, labels, inner_depth)

    def _flatten(self, record: dict[str, Any], prefix: str, own: Cells, depth: int) -> Iterator[tuple[str, Any, int]]:
        """Put the plain values into `own`, and yield the key, records and depth of each list that lies within."""
        limits.require_within(self.name, depth + 1, limits.MAX_NESTING, "levels of nesting")
        for key, value in record.items():
            name = prefix + key
            if not key.isascii() or len(name) >= 100:  # Most keys need no cleaning, which takes time.
                name = text_cell(name[-limits.MAX_NAME :])
            if not isinstance(value, dict | list):
                own[self._interned_keys.setdefault(name, name)] = _cell(value)
                if len(self._interned_keys) > limits.MAX_COLUMNS:
                    raise limits.exceeded(self.name, limits.MAX_COLUMNS, "columns")
            elif inner := _as_records(value, header=record.get("columns")):
                yield name, inner, depth + 1
            elif isinstance(value, dict):
                yield from self._flatten(value, f"{name}.", own, depth + 1)
        if zipped := _zip_parallel_lists(record):
            yield f"{prefix}values", zipped, depth + 1


def _is_time(cell: str) -> bool:
    return is_stamp(cell) or UNIX_TIME.fullmatch(cell) is not None


def _is_label(key: str, cell: str) -> bool:
    """Whether a cell is text, a time or an id, as opposed to a quantity."""
    if not re.fullmatch(r"[\d.,+-]*", cell) or _is_time(cell):
        return True
    return cell != "" and key.lower().endswith("id")


def _cell(value: Any) -> str:
    if isinstance(value, NumericCell):
        return value
    if isinstance(value, str):
        return text_cell(value)
    return "" if value is None else str(value).lower()


def _as_records(node: Any, header: Any = None) -> list[Any]:
    """The records in a list of records or of rows, or in a dict by time or of columns. Other nodes have none."""
    if isinstance(node, list):
        names = list(map(str, header)) if isinstance(header, list) else []
        records = [item for item in node if isinstance(item, dict)]
        for item in node:
            if isinstance(item, list):
                keys = itertools.chain(names, (f"column {number}" for number in itertools.count(len(names) + 1)))
                records.append(dict(zip(keys, item, strict=False)))
        return records
    if not isinstance(node, dict) or not node:
        return []
    if all(map(_is_time, node)):
        return [{"time": key} | (item if isinstance(item, dict) else {"value": item}) for key, item in node.items()]
    # pandas writes a table as {column: {"0": value, "1": value}}.
    first = next(iter(node.values()))
    if (
        isinstance(first, dict)
        and "0" in first
        and all(isinstance(column, dict) and column.keys() == first.keys() for column in node.values())
    ):
        return [{key: column[row] for key, column in node.items()} for row in first]
    return []


def _zip_parallel_lists(record: dict[str, Any]) -> list[dict[str, Any]]:
    """Make records from lists of equal length, such as one of times and one of prices."""
    lists = {
        key: value
        for key, value in record.items()
        if isinstance(value, list) and len(value) > 1 and not isinstance(value[0], dict | list)
    }
    longest = max(map(len, lists.values()), default=0)
    lists = {key: value for key, value in lists.items() if len(value) == longest}
    if len(lists) < 2:
        return []
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]
