"""A named column, and choosing one as a user names it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_bandits.messages import joined
from contract_bandits.readers.cells import comparable
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.values.numbers import MISSING, number_text
from contract_bandits.readers.values.stamps import Stamps, parse_stamps
from contract_bandits.readers.values.zones import offset_in

SAMPLE_SIZE = 50


@dataclass(eq=False)
class Column:
    """A column of text cells. Columns compare and hash by identity."""

    name: str
    number: int  # From 1, as a user would count.
    cells: list[str]
    periods: "Column | None" = None  # Beside dates: the numbered parts of each day.
    offsets: "Column | None" = None  # Beside times: such as PDT or +02:00.

    @cached_property
    def words(self) -> str:
        """The name in lower case, split at underscores and at changes of case."""
        return comparable(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", self.name))

    def is_named(self, pattern: str | re.Pattern[str]) -> bool:
        """Whether the pattern occurs in `words`."""
        return re.search(pattern, self.words) is not None

    @cached_property
    def sample(self) -> list[str]:
        """Up to `SAMPLE_SIZE` cells that have a value, spread over the column."""
        spread = self.cells[:: len(self.cells) // SAMPLE_SIZE + 1]
        filled = [cell for cell in spread if cell.lower() not in MISSING]
        if len(filled) < len(spread) / 2:  # A sparse column, whose values the stride may have missed.
            filled = [cell for cell in dict.fromkeys(self.cells) if cell.lower() not in MISSING]
        return filled[:: len(filled) // SAMPLE_SIZE + 1]

    def mostly(self, test: Callable[[str], object]) -> bool:
        """Whether more than half of the sample passes the test."""
        return sum(bool(test(cell)) for cell in self.sample) > len(self.sample) / 2

    @cached_property
    def is_numeric(self) -> bool:
        return self.mostly(number_text)

    def take(self, rows: Sequence[int]) -> "Column":
        """A column of only these rows."""
        periods = self.periods.take(rows) if self.periods else None
        offsets = self.offsets.take(rows) if self.offsets else None
        return Column(self.name, self.number, [self.cells[row] for row in rows], periods, offsets)

    def stamps(self, cells: list[str] | None = None) -> Stamps:
        """Parse its cells, or `cells` made from them, as times. A cell's own UTC offset wins over one beside it."""
        stamps = parse_stamps(self.cells if cells is None else cells)
        if self.offsets:
            minutes = {cell: offset_in(cell) for cell in set(self.offsets.cells)}
            beside = [minutes[cell] for cell in self.offsets.cells]
            stamps.offsets = np.where(np.isnan(stamps.offsets), beside, stamps.offsets)
        return stamps


def choices(columns: Sequence[Column]) -> str:
    """The columns' names, for a message."""
    return listed([column.name for column in columns])


def matching(columns: Sequence[Column], wanted: str | int) -> list[Column]:
    """The columns that a user may mean.

    The first of these that finds any wins: the whole name, the name before its unit, the position from 1, the name
    after its last dot, a part of the name.
    """
    text = comparable(str(wanted))
    return (
        [column for column in columns if comparable(column.name) == text]
        or [column for column in columns if re.split(r" ?[\[(]", comparable(column.name))[0] == text]
        or [column for column in columns if str(column.number) == text]
        or [column for column in columns if comparable(column.name).endswith(f".{text}")]
        or [column for column in columns if text in comparable(column.name) and not text.isdigit()]
    )


def which_column(
    key: str, problem: str, likely: Sequence[Column], possible: Sequence[Column] = (), kind: str | None = None
) -> Question:
    """Ask for a column. The `likely` ones come first, but every `possible` one is offered, since names mislead."""
    columns = list(dict.fromkeys([*likely, *possible]))
    names = Counter(comparable(column.name) for column in columns)
    answers = [column.name if names[comparable(column.name)] == 1 else column.number for column in columns]
    offer = f"; choose from {choices(columns)}, or give a position from 1" if columns else ""
    return Question(key, joined("", [problem, offer]), answers, kind=kind)


def pick(columns: Sequence[Column], wanted: str | int, key: str) -> Column:
    """The one column that the user named with the option `key`. Ask again if there is none or there are several."""
    found = matching(columns, wanted)
    if len(found) != 1:
        problem = "fits several columns" if found else "is not a usable column"
        usable = sorted((column for column in columns if column.sample), key=lambda column: not column.is_numeric)
        raise which_column(key, f"{wanted!r} {problem}", found, usable, kind="bad_value")
    return found[0]
