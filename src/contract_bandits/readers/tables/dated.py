"""A table whose rows carry times."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from itertools import islice, zip_longest

from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, UnrelatedContent
from contract_bandits.readers.provenance import Provenance, warning
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.layout import find_layout
from contract_bandits.readers.tables.publishers import Publisher, publisher_of
from contract_bandits.readers.tables.reshaping import with_dates
from contract_bandits.readers.tables.time_columns import ZONE_WORDS, find_times
from contract_bandits.readers.values import zones
from contract_bandits.readers.values.numbers import Decimal, parse_numbers
from contract_bandits.readers.values.stamps import Stamps, day_comes_first, proven_day_first
from contract_bandits.support.formatting import counted

MAX_TITLE = 5_000  # Characters that are looked at.


@dataclass
class DatedTable:
    """A table's columns of times and its other columns, before either is interpreted as prices or sessions."""

    title: str  # All text above the header.
    times: list[Column]
    others: list[Column]
    lines: list[int]
    separator: str
    overlong_rows: list[int]  # Those with more cells than the table has columns.
    publisher: Publisher
    provenance: Provenance  # A reader adds to it.

    @property
    def numeric(self) -> list[Column]:
        return [column for column in self.others if column.is_numeric]

    def place(self, row: int) -> str:
        """The file and line of a row, for a message."""
        return self.provenance.place(self.lines[row])

    def take(self, rows: Sequence[int]) -> "DatedTable":
        """A table of only these rows. It shares this one's provenance."""
        return replace(
            self,
            times=[column.take(rows) for column in self.times],
            others=[column.take(rows) for column in self.others],
            lines=[self.lines[row] for row in rows],
            overlong_rows=[],
        )

    def constants(self) -> dict[Column, str]:
        """The columns that have the same text in every filled row, with that text."""
        constants = {}
        for column in self.others:
            if column.is_numeric or len(set(column.sample)) > 1:
                continue
            texts = set(column.cells) - {""}
            if len(texts) == 1:
                constants[column] = texts.pop()[: limits.MAX_NAME]
        return constants

    def numbers(
        self, column: Column, decimal: Decimal | None, below_thousand: bool, grouping_likely: bool = False
    ) -> Floats:
        """Parse a column as `parse_numbers` does, with the rest of the table as evidence for the decimal mark."""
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
        """Decide whether the day comes before the month: by the user's option, the dates, or the publisher."""
        if any(column.lacks_century for column in stamps):
            self.provenance.note(
                f"Years such as that in {stamps[0].cells[0]!r} were read as 2000 and later.",
                "assumed_century",
            )
        self.provenance.day_first = proven_day_first(stamps)
        if given is None and self.provenance.day_first is None:
            given = self.publisher.day_first
        return day_comes_first(stamps, given, self.provenance.notes, consecutive)

    def stated_zone(self, column: Column) -> tzinfo | None:
        """The zone that the file gives for a column of times: in its name, or in a zone column with one value."""
        if zone := zones.zone_in(column.name):
            return zone
        zone_columns = [other for other in self.others if other.is_named(ZONE_WORDS)]
        names = {cell for other in zone_columns for cell in other.cells if cell}
        return zones.zone_in(names.pop()[: limits.MAX_NAME]) if len(names) == 1 else None

    def zone(self, column: Column, option: str | None) -> tuple[tzinfo | None, str]:
        """The zone in which a column's times are written, and a phrase that says so. `option` is the user's."""
        publisher = self.publisher
        zone = None
        if not publisher.zone_is_certain:
            zone = self.stated_zone(column) or self._zone_by_title_or(option, column)
        if zone is None and publisher.zone:
            return zones.zone_named(publisher.zone), f"in {publisher.zone}, as in all {publisher.name} files"
        return zone, f"in {zone}"

    def _zone_by_title_or(self, option: str | None, column: Column) -> tzinfo | None:
        """The title wins, except over a fixed offset, which is nobody's local clock. A conflict gets a note."""
        if option is None:
            return zones.zone_in(self.title)
        given = zones.zone_named(option)
        if option.startswith(zones.FORCE):
            return given
        title = zones.ZONE_OF_A_STAMP.sub(" ", self.title)
        stated = zones.zone_in(title)
        if stated is None:
            doubtful = zones.DOUBTFUL_ZONE.search(f"{column.name} {title}")
            if doubtful and not zones.agree(given, timezone(timedelta(minutes=zones.offset_in(doubtful[0])))):
                text = (
                    f"The file says {doubtful[0]}, but its times were read in {given}. If it means that all "
                    f"year, set the zone UTC{zones.offset_in(doubtful[0]) / 60:+03.0f}."
                )
                self.provenance.notes.append(warning(text, "doubtful_zone", key="timezone"))
            return given
        if zones.agree(stated, given):
            return given
        if isinstance(given, timezone):
            self.provenance.note(
                f"The title says {stated}, but the zone was set to {given}.",
                "zone_overruled",
                key="timezone",
            )
            return given
        overrule = f"The zone {zones.FORCE}{given} overrules it."
        self.provenance.note(
            f"The title says {stated}, so {given} gives only the local clock. {overrule}",
            "zone_from_title",
            key="timezone",
        )
        return stated


def read_dated(name: str, short_name: str, rows: Rows) -> DatedTable:
    """Find the header, the data and the columns of times in a sheet. Raise `UnrelatedContent` if it has no times."""
    notes = list(rows.notes)
    rows = with_dates(name, rows, notes)
    layout = find_layout(name, rows)
    limits.require_within(name, len(layout.names), limits.MAX_COLUMNS, "columns")
    limits.require_within(name, len(layout.names) * len(layout.body), limits.MAX_TEXT_CELLS, "cells")
    title = layout.title[:MAX_TITLE]
    names = [text[: limits.MAX_NAME] for text in layout.names]
    publisher = publisher_of(title, names)
    if publisher.header and not any(names[1:]):
        names = list(publisher.header)
    body = [rows.cells[index] for index in layout.body]
    lines = [rows.lines[index] for index in layout.body]
    columns = _columns(names, body)
    times, others = find_times(columns)
    if not times:
        raise UnrelatedContent(f"{name} has no column of times that can be read, such as 2024-05-03 17:00")
    footer = [rows.lines[index] for index in layout.footer if any(map(str.isalnum, "".join(rows.cells[index])))]
    if footer:
        verb = "was" if len(footer) == 1 else "were"
        text = f"{counted(len(footer), 'line')} below the table {verb} ignored, from line {footer[0]}."
        notes.append(Note(text, "footer"))
    column_names = [column.name for column in columns]
    return DatedTable(
        title=title,
        times=times,
        others=others,
        lines=lines,
        separator=rows.separator,
        overlong_rows=[number for number, row in enumerate(body) if any(row[len(names) :])],
        publisher=publisher,
        provenance=Provenance(name, short_name, rows.line_word, rows=len(lines), columns=column_names, notes=notes),
    )


def _columns(names: list[str], body: list[list[str]]) -> list[Column]:
    """Transpose the rows. Columns with neither a name nor a value are left out."""
    transposed = islice(zip_longest(names, *body, fillvalue=""), len(names))
    return [
        Column(name or f"column {number}", number, cells)
        for number, (name, *cells) in enumerate(transposed, 1)
        if name or any(cells)
    ]
