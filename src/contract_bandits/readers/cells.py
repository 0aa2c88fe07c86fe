"""What every container gives: rows of cells, all of them text."""

import unicodedata
from typing import NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note

SERIES = "series"  # The column that tells records apart, where a sheet joins those of several lists.

# Invisible marks go; special spaces and line ends become plain ones.
REPLACEMENTS = {
    "\ufeff": "",
    "\u200b": "",
    "\x1a": "",
    "\xa0": " ",
    "\u202f": " ",
    "\u2009": " ",
    "\r\n": "\n",
    "\r": "\n",
}


class NumericCell(str):
    """A cell that its container holds as a number, so that its point is always a decimal point."""

    __slots__ = ()


class Rows(NamedTuple):
    """The rows of one sheet that are not empty."""

    cells: list[list[str]]
    lines: list[int]  # The number under which a user finds each row.
    line_word: str = "line"  # What messages call that number: line, row, record or interval.
    separator: str = ""
    title: str | None = None  # Unless it is None, the first row is the header and all the others are data.
    sheet: str = ""  # A workbook's sheet, or the path to nested records.
    hidden: bool = False
    notes: tuple[Note, ...] = ()  # What was assumed in reading them.

    @classmethod
    def with_header(cls, header: list[str], body: list[list[str]], line_word: str, sheet: str = "") -> "Rows":
        """Build the rows of a container that names its columns, so that no header has to be searched for."""
        return cls([header, *body], list(range(len(body) + 1)), line_word, separator=",", title="", sheet=sheet)


class UnrelatedContent(UserError):
    """The file or sheet does not hold the kind of table that was looked for."""

    kind = "unrelated_content"


def folded(text: str) -> str:
    """Normalise text for comparing: one case, one kind of space, and accents in one form."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def comparable(text: str) -> str:
    """Fold a name and drop unprintable characters, so that it matches what a user pastes back from a message."""
    return "".join(filter(str.isprintable, folded(text)))


def cleaned(text: str) -> str:
    for old, new in REPLACEMENTS.items():
        text = text.replace(old, new)
    return text


def text_cell(text: str) -> str:
    """Clean and trim text from a typed container."""
    if text.isascii():
        return text.strip()
    # JSON allows half a surrogate pair, which could not be written to a report.
    return cleaned(text).strip().encode(errors="replace").decode()


def number_cell(value: float) -> NumericCell:
    """Write a number with a spreadsheet's 15 digits, so that 17.0 is the id 17 and 0.1 + 0.2 is 0.3."""
    return NumericCell(value if isinstance(value, int) else f"{value:.15G}")
