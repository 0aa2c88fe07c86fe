"""What every container gives: rows of cells, all of them text."""

import unicodedata
from typing import NamedTuple

from contract_bandits.exceptions import UserError

CLEANED = {"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\r\n": "\n", "\r": "\n"}


class Exact(str):
    """A cell that its container holds as a number, so that its point is a decimal point."""

    __slots__ = ()


class Rows(NamedTuple):
    """The rows of one sheet that hold anything."""

    cells: list[list[str]]
    lines: list[int]  # Where a user finds each row,
    line_word: str = "line"  # and what that is called.
    separator: str = ""
    title: str | None = None  # If it is known, the first row is the header and all the others are data.
    sheet: str = ""  # A workbook's sheet, or the path to nested records.
    hidden: bool = False


class Unrelated(UserError):
    """The file or sheet holds something else than what was looked for."""


def folded(text: str) -> str:
    """`text` for comparing: one case, one kind of space, and accents in one form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def comparable(text: str) -> str:
    """A name as a message shows it, and so as it may be pasted back."""
    return "".join(filter(str.isprintable, folded(text)))


def cleaned(text: str) -> str:
    for old, new in CLEANED.items():
        text = text.replace(old, new)
    return text


def text_cell(text: str) -> str:
    """Half a surrogate pair, which JSON allows, could not be written to a report."""
    return text.strip() if text.isascii() else cleaned(text).strip().encode(errors="replace").decode()


def number_cell(value: float) -> Exact:
    """With a spreadsheet's 15 digits, so that 17.0 is the id 17 and 0.1 + 0.2 is 0.3."""
    return Exact(value if isinstance(value, int) else f"{value:.15G}")
