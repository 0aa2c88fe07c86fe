"""The tables in a tree of lists and dicts: a sheet for each place where records repeat."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from contract_bandits.readers import limits
from contract_bandits.readers.cells import Exact, Rows, text_cell
from contract_bandits.readers.values.stamps import MADE_WORDS, has_time_of_day, is_stamp

Cells = dict[str, str]
UNIX_TIME = re.compile(r"1\d{9}(\d{3}|\.\d+)?")
SERIES = "series"  # The column that tells apart like records from different places.


def record_sheets(name: str, tree: Any) -> list[Rows]:
    finder = _Finder(name)
    finder.visit(_as_records(tree) or [tree], "", {}, 0)
    alike: dict[frozenset[str], list[str]] = {}
    for path, records in finder.places.items():
        alike.setdefault(frozenset(key for own, _ in records for key in own), []).append(path)
    sheets, size = [], 0
    for keys, paths in alike.items():
        records = [
            (own, outer | {SERIES: path} if len(paths) > 1 else outer)
            for path in paths
            for own, outer in finder.places[path]
        ]
        names = list(dict.fromkeys(key for own, _ in records for key in own))
        inherited = _inherited(records)
        size += len(records) * (len(names) + len(inherited))
        limits.require_within(name, size, limits.MAX_CELLS, "cells")
        header = names + [f"outer {key}" if key in keys else key for key in inherited]
        rows = [
            [own.get(key, "") for key in names] + [outer.get(key, "") for key in inherited] for own, outer in records
        ]
        place = " and ".join(paths[:2]) + " and more" * (len(paths) > 2)
        if names:
            sheets.append(Rows([header, *rows], list(range(len(rows) + 1)), "record", ",", "", place or "top level"))
    return sheets


def _inherited(records: list[tuple[Cells, Cells]]) -> list[str]:
    """What the enclosing records add, such as an area or a currency. Their dates count if these have none."""
    contexts = {id(outer): outer for _, outer in records}.values()
    dated = any(_is_time(cell) for own, _ in records[:100] for cell in own.values())
    times = {
        key
        for outer in itertools.islice(contexts, 100)
        for key, cell in outer.items()
        if _is_time(cell) and (dated or has_time_of_day(cell) or MADE_WORDS.search(key))
    }
    return list(dict.fromkeys(key for outer in contexts for key in outer if key not in times))


class _Finder:
    def __init__(self, name: str) -> None:
        self.name, self.copied = name, 0
        self.names: dict[str, str] = {}
        self.places: dict[str, list[tuple[Cells, Cells]]] = {}  # Each record's own cells, and those around it.

    def visit(self, records: list[Any], path: str, outer: Cells, depth: int) -> None:
        for record in records:
            own: Cells = {}
            nested = list(self._flatten(record, "", own, depth)) if isinstance(record, dict) else []
            if own:
                self.places.setdefault(path, []).append((own, outer))
            if nested:
                # An enclosing record's figures, such as a mean or a total, are not those of its parts.
                around = outer | {key: cell for key, cell in own.items() if _is_label(key, cell)}
                self.copied += len(around)
                limits.require_within(self.name, self.copied, limits.MAX_CELLS, "cells")
                limits.require_within(self.name, len(self.places), limits.MAX_COLUMNS, "lists of records")
                for key, inner, level in nested:
                    self.visit(inner, f"{path}.{key}".strip(".")[-limits.MAX_NAME :], around, level)

    def _flatten(self, record: dict[str, Any], prefix: str, own: Cells, depth: int) -> Iterator[tuple[str, Any, int]]:
        """Put the plain values into `own`, and yield the records that lie within."""
        limits.require_within(self.name, depth + 1, limits.MAX_NESTING, "levels of nesting")
        for key, value in record.items():
            name = prefix + key if key.isascii() and len(prefix) + len(key) < 100 else _short(prefix + key)
            if not isinstance(value, dict | list):
                # One copy of each name, however many records have it.
                own[self.names.setdefault(name, name)] = _cell(value)
                if len(self.names) > limits.MAX_COLUMNS:
                    raise limits.past(self.name, limits.MAX_COLUMNS, "columns")
            elif inner := _as_records(value, record.get("columns")):
                yield name, inner, depth + 1
            elif isinstance(value, dict):
                yield from self._flatten(value, f"{name}.", own, depth + 1)
        if columns := _side_by_side(record):
            yield f"{prefix}values", columns, depth + 1


def _is_time(cell: str) -> bool:
    return is_stamp(cell) or UNIX_TIME.fullmatch(cell) is not None


def _short(name: str) -> str:
    return text_cell(name[-limits.MAX_NAME :])


def _is_label(key: str, cell: str) -> bool:
    return bool(not re.fullmatch(r"[\d.,+-]*", cell) or _is_time(cell) or (cell and key.lower().endswith("id")))


def _cell(value: Any) -> str:
    if isinstance(value, Exact):
        return value
    return text_cell(value) if isinstance(value, str) else "" if value is None else str(value).lower()


def _as_records(node: Any, header: Any = None) -> list[Any]:
    """A list of records or of rows, or a dict by time or of columns; else nothing."""
    if isinstance(node, list):
        names = list(map(str, header)) if isinstance(header, list) else []
        records = [item for item in node if isinstance(item, dict)]
        for row in (item for item in node if isinstance(item, list)):
            keys = itertools.chain(names, (f"column {number}" for number in itertools.count(len(names) + 1)))
            records.append(dict(zip(keys, row, strict=False)))
        return records
    if not isinstance(node, dict) or not node:
        return []
    if all(map(_is_time, node)):
        return [{"time": key} | (item if isinstance(item, dict) else {"value": item}) for key, item in node.items()]
    first = next(iter(node.values()))
    if (
        isinstance(first, dict)
        and "0" in first
        and all(isinstance(one, dict) and one.keys() == first.keys() for one in node.values())
    ):
        return [{key: column[row] for key, column in node.items()} for row in first]  # As pandas writes a table.
    return []


def _side_by_side(record: dict[str, Any]) -> list[dict[str, Any]]:
    """Records from lists of equal length, such as one of times and one of prices."""
    lists = {
        key: value
        for key, value in record.items()
        if isinstance(value, list) and len(value) > 1 and not isinstance(value[0], dict | list)
    }
    longest = max(map(len, lists.values()), default=0)
    lists = {key: value for key, value in lists.items() if len(value) == longest}
    return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)] if len(lists) > 1 else []
