"""Text in any encoding, and tables with any separator."""

import codecs
import csv
import io
import re

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, Unrelated, cleaned
from contract_bandits.readers.containers.files import Source

MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
XML_ENCODING = re.compile(rb"<\?xml[^>]{0,40}encoding=.(iso-8859-\d\d?|windows-125\d|shift_jis|gbk)", re.IGNORECASE)
SEPARATORS = "\t;|,"


def decode(source: Source) -> tuple[str, str]:
    """The text and its encoding."""
    data, head = source.data, source.data[:2000]
    encodings = [encoding for mark, encoding in MARKS if data.startswith(mark)][:1]
    if not encodings and head.count(0) > len(head) / 3:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    declared = [match[1].decode()] if (match := XML_ENCODING.match(head)) else []
    for encoding in encodings or ["utf-8", *declared, "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except (UnicodeDecodeError, LookupError):
            continue
        # Fixed-width exports pad the odd cell with NUL.
        if text.count("\0") <= len(text) / 20 and not re.search(r"[\x01-\x08\x0e-\x19]", text[:100_000]):
            return cleaned(text.replace("\0", "")), encoding
    raise Unrelated(f"{source.name} is binary, and no kind of table that can be read; save it as CSV")


def text_rows(name: str, text: str, alone: bool) -> Rows:
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _separator(text) or ("\t" if alone else " ")
    limits.require_within(name, text.count(separator) + text.count("\n"), limits.MAX_TEXT_CELLS, "cells")
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    cells: list[list[str]] = []
    lines, previous = [], 0
    try:
        for row in reader:
            # One stray quote would swallow all the rows after it.
            if (
                reader.line_num - previous > 1
                and any(cell.count(separator) > 1 and "\n" in cell for cell in row)
                and (
                    len(row) != len(cells[-1] if cells else row)
                    or reader.line_num - previous > 10
                    or text.count('"') % 2
                )
            ):
                raise csv.Error("a quote opens here and is not closed")
            limits.require_within(name, len(row), limits.MAX_COLUMNS, "columns")
            previous, trimmed = reader.line_num, list(map(str.strip, row))
            if any(trimmed):
                cells.append(trimmed)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise UserError(f"{name}, line {previous + 1}: {error}") from None
    return Rows(cells, lines, separator=separator)


def _separator(text: str) -> str | None:
    """Of the separators that split most lines, the one that splits them most."""
    lines = [line for line in text[:200_000].split("\n") if line.strip() and not line.startswith("#")][:500]
    lines = [re.sub(r'"[^"]*"|(?<=[,;])\t', "", line) for line in lines]
    shares = {separator: sum(separator in line for line in lines) for separator in SEPARATORS}
    if max(shares.values()) <= len(lines) / 5:
        return None
    # A comma between digits or before a space may belong to a number or a date.
    sample = re.sub(r"(?<=\d),(?=\d)|, ", "", "\n".join(lines))
    return max((mark for mark, share in shares.items() if share >= 0.7 * max(shares.values())), key=sample.count)
