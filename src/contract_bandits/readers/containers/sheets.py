"""Telling a file's kind by its contents, since names lie."""

import contextlib
import re
from collections.abc import Sequence

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import Rows, Unrelated, folded
from contract_bandits.readers.containers import text
from contract_bandits.readers.containers.files import ZIP, Source
from contract_bandits.readers.containers.json_text import json_sheets
from contract_bandits.readers.containers.workbook import workbook_sheets
from contract_bandits.readers.containers.xml_text import xml_sheets
from contract_bandits.readers.questions import Question, listed

OLD_WORKBOOK, PARQUET = b"\xd0\xcf\x11\xe0", b"PAR1"
UNREAD = {b"%PDF": "a PDF", b"7z\xbc\xaf": "a 7z archive", b"Rar!": "a RAR archive", b"\xfd7zXZ": "an xz archive"}
ALL = "all"

SheetChoice = str | int | list[str | int]


def sheets_of(source: Source, alone: bool = False) -> list[Rows]:
    """Those that hold anything. With `alone`, a table may have a single column, so spaces separate nothing."""
    sheets = None
    with contextlib.suppress(MemoryError):  # Leaving the block frees what was read.
        sheets = [rows for rows in _sheets(source, alone) if rows.cells]
    if sheets is None:
        raise UserError(f"{source.name} is past the limit of this machine's memory; keep only what is needed")
    if not sheets:
        raise Unrelated(f"{source.name} is empty")
    return sheets


def is_unicode(source: Source) -> bool:
    """If not, its code page is a guess."""
    return source.data.startswith((ZIP, OLD_WORKBOOK, PARQUET)) or text.decode(source)[1].startswith("utf")


def _sheets(source: Source, alone: bool) -> list[Rows]:
    if source.data.startswith((ZIP, OLD_WORKBOOK)):
        return workbook_sheets(source, alone)
    if source.data.startswith(PARQUET):
        from contract_bandits.readers.containers.parquet import parquet_rows  # pyarrow is slow to import.

        return [parquet_rows(source)]
    for signature, kind in UNREAD.items():
        if source.data.startswith(signature):
            raise Unrelated(f"{source.name} is {kind}, which cannot be read; use CSV, a workbook or a zip archive")
    content, _ = text.decode(source)
    if re.match(r"\s*(<!doctype html|<html|<table|<meta|<body)", content, re.IGNORECASE):
        raise Unrelated(f"{source.name} is a web page; if it shows a table, save that from a spreadsheet")
    if re.match(r"\s*<([?!]|[a-zA-Z][^>]*>\s*<)", content):
        return xml_sheets(source.name, content)
    if re.match(r'\s*(\{\s*["}]|\[\s*[{\[\]])', content):
        return json_sheets(source.name, content)
    return [text.text_rows(source.name, content, alone)]


def named_sheets(name: str, sheets: list[Rows], wanted: SheetChoice) -> list[Rows]:
    """By name, or by position from 1. A file without sheets has nothing to choose."""
    if not any(rows.sheet for rows in sheets):
        return sheets
    chosen = []
    for one in wanted if isinstance(wanted, list) else [wanted]:
        found = [rows for rows in sheets if folded(rows.sheet) == folded(str(one))]
        if not (found := found or [rows for number, rows in enumerate(sheets, 1) if str(number) == str(one)]):
            raise which_sheet(f"{name} has no sheet {one!r}", sheets)
        chosen.append(found[0])
    return chosen


def which_sheet(problem: str, sheets: Sequence[Rows], more: str = "") -> Question:
    names = [rows.sheet for rows in sheets]
    return Question("sheet", f"{problem}; choose from {listed(names)}{more}", names)
