"""From bytes to rows of trimmed cells."""

import codecs
import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from contract_bandits.checks import UserError

MAX_BYTES = 100_000_000
MAX_CELLS = 15_000_000
SIGNATURES = {
    b"PK\x03\x04": "a spreadsheet or zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"%PDF": "a PDF",
    b"\x1f\x8b": "a gzip archive",
    b"PAR1": "a parquet file",
}
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SEPARATORS = "\t;|,"
CLEANED = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\r\n": "\n", "\r": "\n"}


class Rows(NamedTuple):
    """The rows that hold anything, with the line on which each ends."""

    cells: list[list[str]]
    lines: list[int]
    separator: str


def folded(text: str) -> str:
    """`text` for comparing: one case, one kind of space, and accents in one form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def read_rows(path: Path, alone: bool = False) -> Rows:
    """With `alone`, a table may have a single column, so spaces separate nothing."""
    text, _ = _decode(path)
    for old, new in CLEANED.items():
        text = text.replace(old, new)
    if re.match(r'\s*(<[?!a-zA-Z]|\{\s*"|\[\s*[{\[])', text):
        raise UserError(f"{path} is XML, HTML or JSON, not a table; download or save it as CSV")
    if declared := re.match(r'"?sep=(.)"?[;,\t]*(?=\n)', text, re.IGNORECASE):
        text, separator = text[declared.end() :], declared[1]
    else:
        separator = _separator(text) or ("\t" if alone else " ")
    if text.count(separator) + text.count("\n") > MAX_CELLS:
        raise UserError(f"{path} has more than the limit of {MAX_CELLS:,} cells; keep only what is needed")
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
            previous, trimmed = reader.line_num, list(map(str.strip, row))
            if any(trimmed):
                cells.append(trimmed)
                lines.append(reader.line_num)
    except csv.Error as error:
        raise UserError(f"{path}, line {previous + 1}: {error}") from None
    if not cells:
        raise UserError(f"{path} is empty")
    return Rows(cells, lines, separator)


def is_unicode(path: Path) -> bool:
    """If not, its code page is a guess."""
    return _decode(path)[1].startswith("utf")


def _decode(path: Path) -> tuple[str, str]:
    """The text and its encoding."""
    if not path.is_file():
        raise UserError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    if (size := path.stat().st_size) > MAX_BYTES:
        raise UserError(f"{path} has {size / 1e6:,.0f} MB, past the limit of {MAX_BYTES // 10**6} MB")
    data = path.read_bytes()
    for signature, kind in SIGNATURES.items():
        if data.startswith(signature):
            raise UserError(f"{path} is {kind}, not a text table; save it as CSV")
    encodings = [encoding for mark, encoding in MARKS if data.startswith(mark)][:1]
    head = data[:2000]
    if not encodings and head.count(0) > len(head) / 3:
        encodings = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for encoding in encodings or ["utf-8", "cp1252", "latin-1"]:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        # Fixed-width exports pad the odd cell with NUL.
        if text.count("\0") <= len(text) / 20 and not re.search(r"[\x01-\x08\x0e-\x19]", text[:100_000]):
            return text.replace("\0", ""), encoding
    raise UserError(f"{path} is binary, not a text table; save it as CSV")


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
