"""Choosing one series where a table's rows hold several: areas, nodes, auctions or parts of a price."""

import re

from contract_bandits.readers import limits
from contract_bandits.readers.cells import comparable
from contract_bandits.readers.multi_file import SeriesNotFound
from contract_bandits.readers.prices.clocks import REPEAT_WORDS
from contract_bandits.readers.prices.columns import PRICE_WORDS
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import ZONE_WORDS, has_clock
from contract_bandits.readers.values.units import unit_in

AREA_WORDS = re.compile(r"region|area|zone|node|country|settlement ?point|location|\bhub\b")
# These tell series apart even where no two have a price for the same time.
AUCTION_WORDS = re.compile(r"^(sequence|auction|auktion|direction|contract)$")
CODE_WORDS = re.compile(r"\b(id|code|number|sequence|intervention)\b|node|zone|area")
MAX_LABEL_COLUMNS = 20


def label_columns(table: DatedTable) -> list[Column]:
    """The columns that tell apart rows with the same time, the most telling first. None if there is one series."""
    time = next(filter(has_clock, table.times), table.times[0])
    times = list(zip(time.cells, time.periods.cells, strict=True)) if time.periods else time.cells
    distinct_times = len(set(times))
    auctions = [
        column
        for column in table.others
        if column.is_named(AUCTION_WORDS) and not column.is_numeric and 1 < len(set(column.cells) - {""}) < len(times)
    ]
    if distinct_times == len(times):
        return auctions
    candidates = [
        column for column in table.others if not column.is_named(ZONE_WORDS) and not column.is_named(REPEAT_WORDS)
    ]
    # A clock change or an overlap repeats a few times. Then only a column that says so marks series.
    if distinct_times > 0.75 * len(times):
        candidates = [column for column in candidates if column.is_named("series|sequence")]
    texts = [column for column in candidates if not column.is_numeric]
    codes = [column for column in candidates if column.is_numeric and column.is_named(CODE_WORDS)]
    for columns in (texts, codes):
        varied = [column for column in columns if 1 < len(set(column.cells) - {""}) < len(times)][:MAX_LABEL_COLUMNS]
        distinct_pairs = {column: len(set(zip(times, column.cells, strict=True))) for column in varied}
        if telling := [column for column in varied if distinct_pairs[column] > distinct_times]:
            return sorted(telling, key=lambda column: -distinct_pairs[column])
    return auctions


def areas(table: DatedTable) -> dict[str, str]:
    """The area, node or auction that the whole table is for, by the name of each column that gives one."""
    return {
        column.words: text
        for column, text in table.constants().items()
        if (column.is_named(AREA_WORDS) and not column.is_named(ZONE_WORDS)) or column.is_named(AUCTION_WORDS)
    }


def one_series(table: DatedTable, wanted: str | int | list[str | int] | None) -> DatedTable:
    """Keep the rows that have all the `wanted` labels. Raise a `Question` if several series remain."""
    labels = []
    if wanted is not None:
        labels = [str(label) for label in (wanted if isinstance(wanted, list) else [wanted])]
    chosen = table
    for label in labels:
        narrowed = _rows_labelled(chosen, label)
        if narrowed is None:
            raise _no_such_series(table, label)
        chosen = narrowed
    if columns := label_columns(chosen):
        priced = [label for label in _labels_in(columns[0]) if _has_price_unit(label)]
        if len(priced) == 1:
            table.provenance.note(
                f"Only the series {priced[0]!r} is in a unit of price, and was read.",
                "chosen_series",
                key="series",
            )
            labels += priced
            chosen = _rows_labelled(chosen, priced[0]) or chosen
            columns = label_columns(chosen)
    if columns:
        raise _which_series(Question, chosen, "the file holds several series", labels)
    if labels:
        table.provenance.used["series"] = listed(labels)
        table.provenance.leave_out("another series", sorted(set(table.lines) - set(chosen.lines)))
    return chosen


def _has_price_unit(text: str) -> bool:
    return unit_in(text[: limits.MAX_NAME]) is not None


def _labels_in(column: Column) -> list[str]:
    """A column's distinct values in order, with those that sound like a price first."""

    def sounds_like_price(text: str) -> bool:
        return _has_price_unit(text) or PRICE_WORDS.search(text.lower()) is not None

    return sorted(set(column.cells) - {""}, key=lambda text: (not sounds_like_price(text), text))


def _rows_labelled(table: DatedTable, label: str) -> DatedTable | None:
    """The rows with that value in some column, or else with the only value of which it is a word."""
    telling = label_columns(table)
    text = comparable(label)
    for column in telling + table.others:
        cells = {cell for cell in set(column.cells) if comparable(cell) == text}
        if cells:
            return _rows_with(table, column, cells)
    as_word = re.compile(rf"\b{re.escape(text)}\b")
    for column in telling:
        cells = {cell for cell in set(column.cells) if as_word.search(comparable(cell))}
        if len(set(map(comparable, cells))) == 1:
            return _rows_with(table, column, cells)
    # A label that another file offered may join several, some of which hold for the whole of this one.
    constants = [comparable(constant) for constant in table.constants().values()]
    for constant in constants:
        rest = " ".join(f" {text} ".replace(f" {constant} ", " ").split())
        if rest and rest != text:
            return _rows_labelled(table, rest)
    return table if any(as_word.search(comparable(area)) for area in areas(table).values()) else None


def _rows_with(table: DatedTable, column: Column, cells: set[str]) -> DatedTable:
    return table.take([row for row, cell in enumerate(column.cells) if cell in cells])


def _no_such_series(table: DatedTable, label: str) -> Question:
    problem = f"no row is marked {label!r}"
    if label_columns(table):
        return _which_series(SeriesNotFound, table, problem, [])
    error = SeriesNotFound if areas(table) else Question
    return error("series", f"{problem}, and the file holds one series only; leave it unset", [None], kind="bad_value")


def _which_series(error: type[Question], table: DatedTable, problem: str, given: list[str]) -> Question:
    """Ask for a label from each column that still tells rows apart, in addition to those `given`."""
    offers: list[str] = []
    suggested = list(given)
    columns = label_columns(table)
    while columns and len(offers) < MAX_LABEL_COLUMNS:
        labels = _labels_in(columns[0])
        offers.append(f"{listed(labels, 100)} (under {columns[0].name!r})")
        suggested.append(labels[0])
        table = _rows_with(table, columns[0], {labels[0]})
        columns = label_columns(table)
    answer = suggested if len(suggested) > 1 else suggested[0]
    return error("series", f"{problem}; choose from {', and from '.join(offers)}", [answer])
