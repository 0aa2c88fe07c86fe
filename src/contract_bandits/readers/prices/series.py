"""Choosing one series where a table's rows hold several: areas, nodes, auctions or parts of a price."""

import re

from contract_bandits.readers import limits
from contract_bandits.readers.cells import comparable
from contract_bandits.readers.multi_file import OtherSeries
from contract_bandits.readers.prices.columns import PRICE_WORDS
from contract_bandits.readers.prices.stamping import REPEAT_WORDS
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.tables.columns import Column
from contract_bandits.readers.tables.dated import DatedTable
from contract_bandits.readers.tables.time_columns import ZONE_WORDS, has_clock
from contract_bandits.readers.values.units import unit_in

AREA_WORDS = re.compile(r"region|area|zone|node|country|settlement ?point|location|\bhub\b")
CODE_WORDS = re.compile(r"\b(id|code|number|sequence|intervention)\b|node|zone|area")
MAX_LABELS = 20  # Columns that are tried.


def series_labels(table: DatedTable) -> list[Column]:
    """The columns that tell apart rows with the same time, the most telling first."""
    time = next(filter(has_clock, table.times), table.times[0])
    times = list(zip(time.cells, time.periods.cells, strict=True)) if time.periods else time.cells
    if (distinct := len(set(times))) == len(times):
        return []
    # A clock change or an overlap repeats a few times. Then only a column that says so marks series.
    few = distinct > 0.75 * len(times)
    named = [
        column
        for column in table.others
        if not column.says(ZONE_WORDS) and not column.says(REPEAT_WORDS) and (not few or column.says("series|sequence"))
    ]
    texts = [column for column in named if not column.is_numeric]
    for columns in (texts, [column for column in named if column.is_numeric and column.says(CODE_WORDS)]):
        varied = [column for column in columns if 1 < len(set(column.cells) - {""}) < len(times)][:MAX_LABELS]
        pairs = {column: len(set(zip(times, column.cells, strict=True))) for column in varied}
        if labels := sorted((column for column in pairs if pairs[column] > distinct), key=lambda one: -pairs[one]):
            return labels
    return []


def areas(table: DatedTable) -> dict[str, str]:
    """What the whole table is for, by column."""
    constants = table.constants().items()
    return {column.words: text for column, text in constants if column.says(AREA_WORDS) and not column.says(ZONE_WORDS)}


def one_series(table: DatedTable, wanted: str | int | list[str | int] | None) -> DatedTable:
    marks = [] if wanted is None else [str(mark) for mark in (wanted if isinstance(wanted, list) else [wanted])]
    chosen = table
    for mark in marks:
        if (narrowed := _marked(chosen, mark)) is None:
            raise _absent(table, mark)
        chosen = narrowed
    if (labels := series_labels(chosen)) and len(priced := [one for one in _values(labels[0]) if _unit(one)]) == 1:
        table.account.notes.append(f"Only the series {priced[0]!r} is in a unit of price, and was read.")
        marks, chosen = marks + priced, _marked(chosen, priced[0]) or chosen
        labels = series_labels(chosen)
    if labels:
        raise Question("series", *_choices(chosen, "the file holds several series", marks))
    if marks:
        table.account.used["series"] = listed(marks)
        table.account.leave_out("another series", sorted(set(table.lines) - set(chosen.lines)))
    return chosen


def _unit(text: str) -> bool:
    return unit_in(text[: limits.MAX_NAME]) is not None


def _values(column: Column) -> list[str]:
    """Those that sound like a price come first."""
    return sorted(
        set(column.cells) - {""}, key=lambda text: (not (_unit(text) or PRICE_WORDS.search(text.lower())), text)
    )


def _marked(table: DatedTable, mark: str) -> DatedTable | None:
    """The rows with that value, or else with the only value of which it is a part."""
    labels, text = series_labels(table), comparable(mark)
    found = [
        (column, {cell for cell in set(column.cells) if comparable(cell) == text}) for column in labels + table.others
    ]
    found += [
        (column, {cell for cell in set(column.cells) if re.search(rf"\b{re.escape(text)}\b", comparable(cell))})
        for column in labels
    ]
    for column, cells in found:
        if len(set(map(comparable, cells))) == 1:
            return table.take([row for row, cell in enumerate(column.cells) if cell in cells])
    return None


def _absent(table: DatedTable, mark: str) -> Question:
    problem = f"no row is marked {mark!r}"
    if series_labels(table):
        return OtherSeries("series", *_choices(table, problem, []))
    kind = OtherSeries if areas(table) else Question
    return kind("series", f"{problem}, and the file holds one series only; leave it unset", [None])


def _choices(table: DatedTable, problem: str, marks: list[str]) -> tuple[str, list[str | list[str]]]:
    """A value is needed of each column that still tells rows apart."""
    offers, marks = list[str](), list(marks)
    while (labels := series_labels(table)) and len(offers) < MAX_LABELS:
        values = _values(labels[0])
        offers.append(f"{listed(values, 100)} (under {labels[0].name!r})")
        marks.append(values[0])
        table = table.take([row for row, cell in enumerate(labels[0].cells) if cell == values[0]])
    return f"{problem}; choose from {', and from '.join(offers)}", [marks if len(marks) > 1 else marks[0]]
