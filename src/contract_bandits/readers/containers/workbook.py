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
MAX_SECONDS = 120


def workbook_sheets(source: Source, alone: bool) -> list[Rows]:
    command = [sys.executable, "-P", str(WORKER), str(limits.MAX_CELLS), str(limits.MAX_BYTES)]
    try:
        worker = subprocess.run(command, input=source.data, capture_output=True, timeout=MAX_SECONDS)
    except subprocess.TimeoutExpired:
        raise UserError(f"{source.name} is past the limit of {MAX_SECONDS} seconds for reading a workbook") from None
    if worker.returncode:
        cause = (
            worker.stderr.decode(errors="replace").strip().rpartition("\n")[2][:200] if worker.returncode == 1 else ""
        )
        raise UserError(
            f"{source.name} is a damaged or locked spreadsheet ({cause}); save it again"
            if cause
            else f"{source.name} is past the limit of {limits.MAX_CELLS:,} cells, counting empty ones between the "
            f"others, or of {limits.MAX_BYTES:,} characters; keep only what is needed"
        )
    sheets: list[Rows] = []
    for line in worker.stdout.splitlines():
        if isinstance(item := json.loads(line), dict):
            sheets.append(Rows([], [], "row", sheet=text_cell(item["name"]), hidden=item["hidden"]))
        elif any(row := [text_cell(cell) if isinstance(cell, str) else number_cell(cell) for cell in item[1:]]):
            sheets[-1].cells.append(row)
            sheets[-1].lines.append(item[0])
    return [_split(source.name, rows, alone) for rows in sheets]


def _split(name: str, rows: Rows, alone: bool) -> Rows:
    """A CSV file that was opened with the wrong separator has whole lines in its first column."""
    if alone or not rows.cells or any(any(row[1:]) or "\n" in row[0] for row in rows.cells):
        return rows
    try:
        split = text_rows(name, "\n".join(row[0] for row in rows.cells), alone=True)
    except UserError:  # Prose, such as a sheet of notes.
        return rows
    return rows._replace(cells=split.cells, lines=[rows.lines[at - 1] for at in split.lines], separator=split.separator)
