"""From a file to its sheets. The format is detected from the contents, since a file's name may be wrong.

Delimited text and workbooks are read here, and the other formats in modules of their own.
"""

import contextlib
import csv
import io
import json
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, UnrelatedContent, folded, number_cell, text_cell
from contract_bandits.readers.containers import encodings
from contract_bandits.readers.containers.files import ZIP, Source
from contract_bandits.readers.containers.records import json_sheets, xml_sheets
from contract_bandits.readers.questions import Question, listed

# The bytes with which each format begins.
OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
PARQUET = b"PAR1"
UNSUPPORTED = {b"%PDF": "a PDF", b"7z\xbc\xaf": "a 7z archive", b"Rar!": "a RAR archive", b"\xfd7zXZ": "an xz archive"}

ALL = "all"  # As the option `sheet`.
SheetChoice = str | int | list[str | int]

SEPARATORS = "\t;|,"
MAX_LINES_IN_ROW = 10  # A quoted cell that holds separators and runs on for longer is a stray quote.

WORKER = Path(__file__).with_name("workbook_worker.py")
WORKER_FOUND_DAMAGE = 1  # Its exit status. After any other failure the workbook is taken to be too large.
MAX_SECONDS = 120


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
    return [text_rows(source.name, content, allow_single_column)]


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


def text_rows(name: str, text: str, allow_single_column: bool) -> Rows:
    """Split delimited text into cells. Without a separator it is one column if that is allowed, or split at spaces."""
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        separator = declared[1]
        text = text[declared.end() :]
    else:
        separator = _detect_separator(text) or ("\t" if allow_single_column else " ")
    limits.require_within(name, text.count(separator) + text.count("\n"), limits.MAX_TEXT_CELLS, "cells")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    cells: list[list[str]] = []
    lines = []
    previous_line = 0
    try:
        for row in reader:
            lines_in_row = reader.line_num - previous_line
            if lines_in_row > 1 and any(cell.count(separator) > 1 and "\n" in cell for cell in row):
                # One stray quote would swallow all the rows after it.
                changes_width = bool(cells) and len(row) != len(cells[-1])
                if changes_width or lines_in_row > MAX_LINES_IN_ROW or text.count('"') % 2:
                    raise csv.Error("a quote opens here and is not closed")
            limits.require_within(name, len(row), limits.MAX_COLUMNS, "columns")
            previous_line = reader.line_num
            trimmed = list(map(str.strip, row))
            if any(trimmed):
                cells.append(trimmed)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise UserError(f"{name}, line {previous_line + 1}: {error}", kind="damaged_file") from None
    return Rows(cells, lines, separator=separator)


def _detect_separator(text: str) -> str | None:
    """Of the separators that occur in most lines, the most frequent one; None if few lines have any."""
    lines = [line for line in text[:200_000].split("\n") if line.strip() and not line.startswith("#")][:500]
    lines = [re.sub(r'"[^"]*"|(?<=[,;])\t', "", line) for line in lines]  # Quoted text and padding separate nothing.
    lines_with = {separator: sum(separator in line for line in lines) for separator in SEPARATORS}
    most = max(lines_with.values())
    if most <= len(lines) / 5:
        return None
    common = [separator for separator in SEPARATORS if lines_with[separator] >= 0.7 * most]
    # A comma between digits or before a space may belong to a number or a date.
    sample = re.sub(r"(?<=\d),(?=\d)|, ", "", "\n".join(lines))
    return max(common, key=sample.count)


def workbook_sheets(source: Source, allow_single_column: bool) -> list[Rows]:
    """Read Excel or OpenDocument. A formula gives the value that was saved with it, and is never run."""
    sheets: list[Rows] = []
    for line in _run_worker(source).splitlines():
        item = json.loads(line)
        if isinstance(item, dict):
            sheets.append(Rows([], [], "row", sheet=text_cell(item["name"]), hidden=item["hidden"]))
            continue
        number, *values = item
        row = [text_cell(value) if isinstance(value, str) else number_cell(value) for value in values]
        if any(row):
            sheets[-1].cells.append(row)
            sheets[-1].lines.append(number)
    if allow_single_column:
        return sheets
    return [_split_single_column(source.name, rows) for rows in sheets]


def _run_worker(source: Source) -> bytes:
    """Parse the workbook in a process of its own, and return its lines of JSON."""
    command = [sys.executable, "-P", str(WORKER), str(limits.MAX_CELLS), str(limits.MAX_BYTES)]
    try:
        worker = subprocess.run(command, input=source.data, capture_output=True, timeout=MAX_SECONDS)
    except subprocess.TimeoutExpired:
        raise UserError(
            f"{source.name} is past the limit of {MAX_SECONDS} seconds for reading a workbook", kind="too_large"
        ) from None
    if worker.returncode == 0:
        return worker.stdout
    last_line = worker.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    if worker.returncode == WORKER_FOUND_DAMAGE and last_line:
        raise UserError(
            f"{source.name} is a damaged or locked spreadsheet ({last_line[:200]}); save it again", kind="damaged_file"
        )
    raise UserError(
        f"{source.name} is past the limit of {limits.MAX_CELLS:,} cells, counting empty ones between the "
        f"others, or of {limits.MAX_BYTES:,} characters; keep only what is needed",
        kind="too_large",
    )


def _split_single_column(name: str, rows: Rows) -> Rows:
    """Split a sheet that has whole lines in its first column, as a CSV file opened with the wrong separator does."""
    if not rows.cells or any(any(row[1:]) or "\n" in row[0] for row in rows.cells):
        return rows
    try:
        split = text_rows(name, "\n".join(row[0] for row in rows.cells), allow_single_column=True)
    except UserError:  # Prose, such as a sheet of notes.
        return rows
    lines = [rows.lines[number - 1] for number in split.lines]
    return rows._replace(cells=split.cells, lines=lines, separator=split.separator)
