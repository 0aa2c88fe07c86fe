"""A table without dates, whose columns are found by the names in its header."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Literal, NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Message, Setting
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, folded
from contract_bandits.readers.containers.files import sources
from contract_bandits.readers.containers.sheets import guessed_encoding, named_sheets, sheets_of
from contract_bandits.readers.questions import listed
from contract_bandits.support.files import as_cell

MAX_TITLE_LINES = 30

Columns = dict[str, list[str]]


class _Header(NamedTuple):
    sheet: Rows
    row: int
    keys: list[str]


def column_key(header: str, exact: Collection[str] = ()) -> str:
    """Fold a header for looking it up. Underscores count as spaces, except in the `exact` names."""
    return folded(header) if folded(header) in exact else folded(header.replace("_", " "))


def is_total(cell: str) -> bool:
    """Whether it labels a row of totals."""
    return re.fullmatch(r"(grand )?(total|sum)\w{0,2}:?", folded(cell)) is not None


def _keys(row: list[str], exact: Collection[str]) -> list[str]:
    """The `column_key` of each cell. Two headers that only an underscore tells apart stay apart."""
    headers = [_unescaped(cell) for cell in row]
    keys = [column_key(header, exact) for header in headers]
    counts = Counter(keys)
    return [folded(header) if counts[key] > 1 else key for header, key in zip(headers, keys, strict=True)]


def _unescaped(cell: str) -> str:
    """Undo `as_cell`, which puts a quote before text that a spreadsheet would take for a formula."""
    return cell[1:] if as_cell(cell[1:]) == cell else cell


def _sheets(path: Path, allow_single_column: bool, wanted: str | None, encoding: str | None) -> list[Rows]:
    if path.is_dir():
        raise UserError(f"{path} is not a file", kind="missing_file")
    source, *others = sources(path, encoding)
    if others:
        raise UserError(f"{path} holds {len(others) + 1} files; unpack it and give one at a time", kind="several_files")
    sheets = sheets_of(source, allow_single_column)
    if wanted is not None:
        return named_sheets(source.name, sheets, wanted)
    return [rows for rows in sheets if not rows.hidden] or sheets


def guessed_encoding_of(path: Path, encoding: str | None) -> str | None:
    """The code page in which `read_columns` reads a file, if that is a guess."""
    return None if encoding else guessed_encoding(sources(path)[0])


def _find_header(sheet: Rows, is_header: Callable[[list[str]], bool], exact: Collection[str]) -> _Header | None:
    for index, row in enumerate(sheet.cells[:MAX_TITLE_LINES]):
        keys = _keys(row, exact)
        if is_header(keys):
            return _Header(sheet, index, keys)
    return None


def read_columns(
    path: Path,
    is_header: Callable[[list[str]], bool],
    wanted: str,
    exact: Collection[str] = (),
    allow_single_column: bool = False,
    sheet: str | Literal[False] | None = False,
    encoding: str | None = None,
) -> tuple[Columns, list[int]]:
    """Read the one table in a file whose header `is_header` accepts.

    Args:
        path: The file.
        is_header: Tests a row, which it is given as column keys.
        wanted: Describes such a header, for a message.
        exact: As in `column_key`.
        allow_single_column: Whether the table may have a single column.
        sheet: The user's option of that name, or False if there is none. Unless it names a sheet, all visible ones
            are searched.
        encoding: The code page of text that is not in Unicode; by default it is detected.

    Returns:
        The cells under each column key, and each row's line number.
    """
    sheets = _sheets(path, allow_single_column, None if sheet is False else sheet, encoding)
    headers = [header for rows in sheets if (header := _find_header(rows, is_header, exact))]
    if not headers:
        problem = Message(
            "{path} needs a header line with {wanted}; its first line has {cells}",
            path=path,
            wanted=wanted,
            cells=sheets[0].cells[0][:10],
        )
        raise UserError(problem, kind="missing_column")
    if len(headers) > 1:
        names = listed([header.sheet.sheet for header in headers])
        problem = Message(
            "{path} has several sheets with {wanted}: {names}. Keep one", path=path, wanted=wanted, names=names
        )
        if sheet is False:
            raise UserError(problem, kind="ambiguous")
        message = Message("{problem}, or choose one with {key}", problem=problem, key=Setting("sheet"))
        raise UserError(message, kind="ambiguous", key="sheet")
    rows, header_row, keys = headers[0]
    limits.require_within(str(path), len(keys) * len(rows.cells), limits.MAX_TEXT_CELLS, "cells")
    for key, count in Counter(keys).items():
        if key and count > 1:
            raise UserError(f"{path} has the column {key!r} twice", kind="duplicate_column")
    body = []
    lines = []
    for row, line in zip(rows.cells[header_row + 1 :], rows.lines[header_row + 1 :], strict=True):
        if any(row[len(keys) :]):
            raise UserError(f"{path}, line {line}: more cells than columns; is a comma unquoted?", kind="bad_row")
        if row != rows.cells[header_row]:  # Files that were joined repeat the header.
            body.append(row)
            lines.append(line)
    columns = {key: [_unescaped(row[at]) if at < len(row) else "" for row in body] for at, key in enumerate(keys)}
    return columns, lines
