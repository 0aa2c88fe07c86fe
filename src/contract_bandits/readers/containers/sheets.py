"""From a file to its sheets. The format is detected from the contents, since a file's name may be wrong."""

import contextlib
import re
from collections.abc import Sequence

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import Rows, UnrelatedContent, folded
from contract_bandits.readers.containers import encodings, text
from contract_bandits.readers.containers.files import ZIP, Source
from contract_bandits.readers.containers.json_text import json_sheets
from contract_bandits.readers.containers.workbook import workbook_sheets
from contract_bandits.readers.containers.xml_text import xml_sheets
from contract_bandits.readers.questions import Question, listed

# The bytes with which each format begins.
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
UNSUPPORTED = {b"%PDF": "a PDF", b"7z\xbc\xaf": "a 7z archive", b"Rar!": "a RAR archive", b"\xfd7zXZ": "an xz archive"}

ALL = "all"  # As the option `sheet`.
SheetChoice = str | int | list[str | int]


def sheets_of(source: Source, allow_single_column: bool = False) -> list[Rows]:
    """The sheets that are not empty. With `allow_single_column`, spaces never separate cells."""
    sheets = None
    with contextlib.suppress(MemoryError):  # Leaving the block frees what was read.
        sheets = [rows for rows in _parse(source, allow_single_column) if rows.cells]
    if sheets is None:
        raise UserError(
            f"{source.name} is past the limit of this machine's memory; keep only what is needed", kind="too_large"
        )
    if not sheets:
        raise UnrelatedContent(f"{source.name} is empty")
    return sheets


def guessed_encoding(source: Source) -> str | None:
    """The code page in which the file's text is read, if that is a guess."""
    return None if source.data.startswith((ZIP, OLD_WORKBOOK, PARQUET)) else encodings.decode(source).guessed_encoding


def _parse(source: Source, allow_single_column: bool) -> list[Rows]:
    if source.data.startswith((ZIP, OLD_WORKBOOK)):
        return workbook_sheets(source, allow_single_column)
    if source.data.startswith(PARQUET):
        from contract_bandits.readers.containers.parquet import parquet_rows  # pyarrow is slow to import.

        return [parquet_rows(source)]
    for signature, kind in UNSUPPORTED.items():
        if source.data.startswith(signature):
            raise UnrelatedContent(
                f"{source.name} is {kind}, which cannot be read; use CSV, a workbook or a zip archive"
            )
    content, guess = encodings.decode(source)
    sheets = _parse_text(source, content, allow_single_column)
    if guess is None:
        return sheets
    return [rows._replace(notes=(*rows.notes, encodings.note_on_guess(guess))) for rows in sheets]


def _parse_text(source: Source, content: str, allow_single_column: bool) -> list[Rows]:
    if re.match(r"\s*(<!doctype html|<html|<table|<meta|<body)", content, re.IGNORECASE):
        raise UnrelatedContent(f"{source.name} is a web page; if it shows a table, save that from a spreadsheet")
    if re.match(r"\s*<([?!]|[a-zA-Z][^>]*>\s*<)", content):
        return xml_sheets(source.name, content)
    if re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', content):
        return json_sheets(source.name, content)
    return [text.text_rows(source.name, content, allow_single_column)]


def named_sheets(name: str, sheets: list[Rows], wanted: SheetChoice) -> list[Rows]:
    """Choose sheets by name, or by position from 1. A format without sheets ignores the choice."""
    if not any(rows.sheet for rows in sheets):
        return sheets
    chosen = []
    for one in wanted if isinstance(wanted, list) else [wanted]:
        found = [rows for rows in sheets if folded(rows.sheet) == folded(str(one))]
        found += [rows for number, rows in enumerate(sheets, 1) if str(number) == str(one)]
        if not found:
            raise which_sheet(f"{name} has no sheet {one!r}", sheets, kind="bad_value")
        chosen.append(found[0])
    return chosen


def which_sheet(problem: str, sheets: Sequence[Rows], more: str = "", kind: str | None = None) -> Question:
    names = [rows.sheet for rows in sheets]
    return Question("sheet", f"{problem}; choose from {listed(names)}{more}", names, kind=kind)
