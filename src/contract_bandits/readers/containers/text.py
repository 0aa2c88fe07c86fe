"""Tables of text, with any separator."""

import csv
import io
import re

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows

SEPARATORS = "\t;|,"
MAX_LINES_IN_ROW = 10  # A quoted cell that holds separators and runs on for longer is a stray quote.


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
