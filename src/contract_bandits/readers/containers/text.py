"""Text in any encoding, and tables with any separator."""

import codecs
import csv
import io
import re

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, UnrelatedContent, cleaned
from contract_bandits.readers.containers.files import Source

BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
XML_ENCODING = re.compile(rb"<\?xml[^>]{0,40}encoding=.(iso-8859-\d\d?|windows-125\d|shift_jis|gbk)", re.IGNORECASE)
SEPARATORS = "\t;|,"
MAX_LINES_IN_ROW = 10  # A quoted cell that holds separators and runs on for longer is a stray quote.


def decode(source: Source) -> tuple[str, str]:
    """Return a file's text and its encoding."""
    for encoding in _possible_encodings(source.data[:2000]):
        try:
            text = source.data.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            continue
        # A few NULs are no sign of a binary file, since fixed-width exports pad the odd cell with them.
        if text.count("\0") <= len(text) / 20 and not re.search(r"[\x01-\x08\x0e-\x19]", text[:100_000]):
            return cleaned(text.replace("\0", "")), encoding
    raise UnrelatedContent(f"{source.name} is binary, and no kind of table that can be read; save it as CSV")


def _possible_encodings(head: bytes) -> list[str]:
    """The encodings to try in turn, from a file's first bytes."""
    for mark, encoding in BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return [encoding]
    if head.count(0) > len(head) / 3:  # In UTF-16, every other byte of Latin text is zero.
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    if declared := XML_ENCODING.match(head):
        return ["utf-8", declared[1].decode(), "cp1252", "latin-1"]
    return ["utf-8", "cp1252", "latin-1"]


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
        raise UserError(f"{name}, line {previous_line + 1}: {error}") from None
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
