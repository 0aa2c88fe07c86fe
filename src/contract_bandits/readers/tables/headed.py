"""A table without dates, whose columns are found by the names in its header."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, folded
from contract_bandits.readers.containers.files import sources
from contract_bandits.readers.containers.sheets import named_sheets, sheets_of
from contract_bandits.readers.questions import listed
from contract_bandits.support.files import as_cell

MAX_TITLE_LINES = 30

Columns = dict[str, list[str]]


def column_key(header: str, exact: Collection[str] = ()) -> str:
    """Underscores count as spaces, except in the `exact` names."""
    return folded(header) if folded(header) in exact else folded(header.replace("_", " "))


def is_total(cell: str) -> bool:
    """Whether it labels a row of totals."""
    return re.fullmatch(r"(grand )?(total|sum)\w{0,2}:?", folded(cell)) is not None


def _keys(row: list[str], exact: Collection[str]) -> list[str]:
    """Two headers that only an underscore tells apart stay apart."""
    headers = [_unescaped(cell) for cell in row]
    keys = [column_key(header, exact) for header in headers]
    counts = Counter(keys)
    return [folded(header) if counts[key] > 1 else key for header, key in zip(headers, keys, strict=True)]


def _unescaped(cell: str) -> str:
    return cell[1:] if as_cell(cell[1:]) == cell else cell


def _sheets(path: Path, alone: bool, wanted: str | None) -> list[Rows]:
    if path.is_dir():
        raise UserError(f"{path} is not a file")
    source, *others = sources(path)
    if others:
        raise UserError(f"{path} holds {len(others) + 1} files; unpack it and give one at a time")
    sheets = sheets_of(source, alone)
    if wanted is not None:
        return named_sheets(source.name, sheets, wanted)
    return [rows for rows in sheets if not rows.hidden] or sheets


def read_columns(
    path: Path,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    exact: Collection[str] = (),
    alone: bool = False,
    sheet: str | None = None,
) -> tuple[Columns, list[int]]:
    """The cells under each `column_key`, and each row's line. `wanted` describes the header, for a message."""
    sheets, headed = _sheets(path, alone, sheet), []
    for table in sheets:
        top = (_keys(row, exact) for row in table.cells[:MAX_TITLE_LINES])
        headed += [(table, at, names) for at, names in enumerate(top) if is_header(names)][:1]
    if not headed:
        raise UserError(f"{path} needs a header line with {wanted}; its first line has {sheets[0].cells[0][:10]}")
    if len(headed) > 1:
        raise UserError(
            f"{path} has several sheets with {wanted}: {listed([table.sheet for table, *_ in headed])}. Keep one, "
            "or choose one with --sheet in a campaign's record, correct or import"
        )
    ((table, first, header),) = headed
    rows, lines = table.cells, table.lines
    limits.require_within(str(path), len(header) * len(rows), limits.MAX_TEXT_CELLS, "cells")
    body = [(row, line) for row, line in zip(rows[first + 1 :], lines[first + 1 :], strict=True) if row != rows[first]]
    for name in (name for name, count in Counter(header).items() if name and count > 1):
        raise UserError(f"{path} has the column {name!r} twice")
    for line in (line for row, line in body if any(row[len(header) :])):
        raise UserError(f"{path}, line {line}: more cells than columns; is a comma unquoted?")
    columns = {
        name: [_unescaped(row[at]) if at < len(row) else "" for row, _ in body] for at, name in enumerate(header)
    }
    return columns, [line for _, line in body]
