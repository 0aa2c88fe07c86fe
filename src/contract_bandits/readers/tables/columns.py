"""A named column, and choosing one as a user names it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_bandits.readers.cells import comparable
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.values.numbers import MISSING, bare
from contract_bandits.readers.values.stamps import Stamps, parse_stamps
from contract_bandits.readers.values.zones import offset_in


@dataclass(eq=False)
class Column:
    name: str
    number: int  # From 1, as a user would count.
    cells: list[str]
    periods: "Column | None" = None  # Beside dates: the numbered parts of each day.
    offsets: "Column | None" = None  # Beside times: such as PDT or +02:00.

    @cached_property
    def words(self) -> str:
        """The name in lower case, split at underscores and at changes of case."""
        return comparable(re.sub(r"(?<=[a-z]{2})(?=[A-Z])|_", " ", self.name))

    def says(self, pattern: str | re.Pattern[str]) -> bool:
        return re.search(pattern, self.words) is not None

    @cached_property
    def sample(self) -> list[str]:
        """Some of the cells that are not empty."""
        spread = self.cells[:: len(self.cells) // 50 + 1]
        filled = [cell for cell in spread if cell.lower() not in MISSING]
        if len(filled) < len(spread) / 2:  # A sparse column, whose values the stride may have missed.
            filled = [cell for cell in dict.fromkeys(self.cells) if cell.lower() not in MISSING]
        return filled[:: len(filled) // 50 + 1]

    def mostly(self, test: Callable[[str], object]) -> bool:
        return sum(bool(test(cell)) for cell in self.sample) > len(self.sample) / 2

    @cached_property
    def is_numeric(self) -> bool:
        return self.mostly(bare)

    def take(self, rows: Sequence[int]) -> "Column":
        beside = (column and column.take(rows) for column in (self.periods, self.offsets))
        return Column(self.name, self.number, [self.cells[row] for row in rows], *beside)

    def stamps(self, cells: list[str] | None = None) -> Stamps:
        """Of its cells, or of `cells` made from them. A cell's own offset wins over one beside it."""
        stamps = parse_stamps(self.cells if cells is None else cells)
        if self.offsets:
            beside = {cell: offset_in(cell) for cell in set(self.offsets.cells)}
            stamps.offsets = np.where(np.isnan(stamps.offsets), [beside[c] for c in self.offsets.cells], stamps.offsets)
        return stamps


def choices(columns: Sequence[Column]) -> str:
    return listed([column.name for column in columns])


def matching(columns: Sequence[Column], wanted: str | int) -> list[Column]:
    """By whole name, by the name before its unit or after its last dot, by position from 1, or by a part of it."""
    text = comparable(str(wanted))
    return (
        [column for column in columns if comparable(column.name) == text]
        or [column for column in columns if re.split(r" ?[\[(]", comparable(column.name))[0] == text]
        or [column for column in columns if str(column.number) == text]
        or [column for column in columns if comparable(column.name).endswith(f".{text}")]
        or [column for column in columns if text in comparable(column.name) and not text.isdigit()]
    )


def which_column(key: str, problem: str, likely: Sequence[Column], possible: Sequence[Column]) -> Question:
    """The `likely` ones come first, but none that is `possible` is left off, since names mislead."""
    columns = list(dict.fromkeys([*likely, *possible]))
    names = Counter(comparable(column.name) for column in columns)
    answers = [column.name if names[comparable(column.name)] == 1 else column.number for column in columns]
    offer = f"; choose from {choices(columns)}, or give a position from 1" if columns else ""
    return Question(key, problem + offer, answers)


def pick(columns: Sequence[Column], wanted: str | int, key: str) -> Column:
    found = matching(columns, wanted)
    if len(found) != 1:
        problem = "fits several columns" if found else "is not a usable column"
        usable = sorted((column for column in columns if column.sample), key=lambda column: not column.is_numeric)
        raise which_column(key, f"{wanted!r} {problem}", found, usable)
    return found[0]
