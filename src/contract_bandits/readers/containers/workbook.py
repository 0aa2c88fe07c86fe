"""Excel and OpenDocument workbooks. A formula gives the value that was saved with it, and is never run."""

import json
import subprocess
import sys
from pathlib import Path

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, number_cell, text_cell
from contract_bandits.readers.containers.files import Source
from contract_bandits.readers.containers.text import text_rows

WORKER = Path(__file__).with_name("workbook_worker.py")
WORKER_FOUND_DAMAGE = 1  # Its exit status. After any other failure the workbook is taken to be too large.
MAX_SECONDS = 120


def workbook_sheets(source: Source, allow_single_column: bool) -> list[Rows]:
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
