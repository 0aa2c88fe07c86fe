"""A table whose rows carry times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from itertools import islice, zip_longest

from contract_bandits.protocol import Floats
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, Unrelated
from contract_bandits.readers.provenance import Account
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.layout import find_layout
from contract_bandits.readers.tables.publishers import Publisher, publisher_of
from contract_bandits.readers.tables.reshaping import with_dates
from contract_bandits.readers.tables.time_columns import ZONE_WORDS, find_times
from contract_bandits.readers.values.numbers import Decimal, parse_numbers
from contract_bandits.readers.values.stamps import Stamps, day_comes_first, proven_day_first
from contract_bandits.readers.values.zones import zone_in, zone_named

MAX_TITLE = 5_000  # Characters that are looked at.


@dataclass
class DatedTable:
    title: str  # All text above the header.
    times: list[Column]
    others: list[Column]
    lines: list[int]
    separator: str
    overlong: list[int]  # Rows with more cells than the table has columns.
    publisher: Publisher
    account: Account  # A reader adds to it.

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.others if column.is_numeric]

    def place(self, row: int) -> str:
        return self.account.place(self.lines[row])

    def take(self, rows: Sequence[int]) -> "DatedTable":
        times, others = ([column.take(rows) for column in group] for group in (self.times, self.others))
        return replace(self, times=times, others=others, lines=[self.lines[row] for row in rows], overlong=[])

    def constants(self) -> dict[Column, str]:
        """The text that a column has in every row."""
        texts = (column for column in self.others if not column.is_numeric and len(set(column.sample)) <= 1)
        return {
            column: cells.pop()[: limits.MAX_NAME] for column in texts if len(cells := set(column.cells) - {""}) == 1
        }

    def numbers(
        self, column: Column, decimal: Decimal | None, below_thousand: bool, grouping_likely: bool = False
    ) -> Floats:
        # A comma-separated file has decimal points, unless it is in a unit so small that 10.500 may be grouped.
        if (
            decimal is None
            and self.separator == ","
            and not grouping_likely
            and not any("," in cell for cell in column.cells)
        ):
            decimal = "."
        context = (cell for other in self.others for cell in other.cells[:2000])
        return parse_numbers(column.cells, decimal, context, below_thousand)

    def day_first(self, stamps: list[Stamps], given: bool | None, consecutive: bool) -> bool:
        if any(column.lacks_century for column in stamps):
            self.account.notes.append(f"Years such as that in {stamps[0].cells[0]!r} were read as 2000 and later.")
        self.account.day_first = proven = proven_day_first(stamps)
        usual = self.publisher.day_first if proven is None else None
        return day_comes_first(stamps, usual if given is None else given, self.account.notes, consecutive)

    def stated_zone(self, column: Column) -> tzinfo | None:
        """The zone that the file itself gives for a column of times."""
        named = [other for other in self.others if other.says(ZONE_WORDS)]
        values = {cell for other in named for cell in other.cells if cell}
        return zone_in(column.name) or (zone_in(values.pop()[: limits.MAX_NAME]) if len(values) == 1 else None)

    def zone(self, column: Column, given: tzinfo | None) -> tuple[tzinfo | None, str]:
        """The zone in which its times are written, and words for it."""
        publisher = self.publisher
        zone = None if publisher.zone_is_certain else self.stated_zone(column) or given or zone_in(self.title)
        if zone is None and publisher.zone:
            return zone_named(publisher.zone), f"in {publisher.zone}, as in all {publisher.name} files"
        return zone, f"in {zone}"


def read_dated(name: str, short_name: str, rows: Rows) -> DatedTable:
    notes: list[str] = []
    rows = with_dates(name, rows, notes)
    title, names, body, footer = find_layout(name, rows)
    limits.require_within(name, len(names), limits.MAX_COLUMNS, "columns")
    limits.require_within(name, len(names) * len(body), limits.MAX_TEXT_CELLS, "cells")
    title, names = title[:MAX_TITLE], [text[: limits.MAX_NAME] for text in names]
    publisher = publisher_of(title, names)
    if publisher.header and not any(names[1:]):
        names = list(publisher.header)
    cells, lines = [rows.cells[index] for index in body], [rows.lines[index] for index in body]
    transposed = zip_longest(names, *cells, fillvalue="")
    columns = [
        Column(text or f"column {number}", number, values)
        for number, (text, *values) in enumerate(islice(transposed, len(names)), 1)
        if text or any(values)
    ]
    times, others = find_times(columns)
    if not times:
        raise Unrelated(f"{name} has no column of times that can be read, such as 2024-05-03 17:00")
    account = Account(name, short_name, rows.line_word, len(lines), [column.name for column in columns], notes=notes)
    if footer := [index for index in footer if any(any(map(str.isalnum, cell)) for cell in rows.cells[index])]:
        notes.append(f"{len(footer)} line(s) below the table were ignored, from line {rows.lines[footer[0]]}.")
    overlong = [number for number, row in enumerate(cells) if any(row[len(names) :])]
    return DatedTable(title, times, others, lines, rows.separator, overlong, publisher, account)
