"""Where the data of a table with dates starts and ends, and what its columns are called."""

import re
from collections import Counter
from typing import NamedTuple

from contract_bandits.readers.cells import Rows, Unrelated
from contract_bandits.readers.values.numbers import bare
from contract_bandits.readers.values.stamps import is_stamp

UNIT_CELL = re.compile(r"[\[(].*|\S*/\w*wh\w?|[km]?wh|utc|cet\S*", re.IGNORECASE)
# Such as 2024051401 or 05/14/2024 01.
DATE_AND_HOUR = re.compile(
    r"((?:19|20)\d\d(?:0\d|1[0-2])[0-3]\d(?=\d\d)|\d{1,4}[-./]\d\d?[-./]\d{2,4}(?= )) ?([0-2]?\d[*x]?)"
)
MAX_ANCHORS = 50


class Layout(NamedTuple):
    title: str  # All text above the header.
    names: list[str]  # Empty for a column that has none.
    body: list[int]  # Which rows are data.
    footer: list[int]


def looks_like_time(cell: str) -> bool:
    """A date in words or figures, Unix time, or a spreadsheet's day number."""
    return (
        is_stamp(cell)
        or DATE_AND_HOUR.fullmatch(cell) is not None
        or re.fullmatch(r"\d{10}(\.\d+|\d{3}|\d{6}|\d{9})?|[45]\d{4}([.,]\d+)?", cell) is not None
    )


def find_layout(name: str, table: Rows) -> Layout:
    rows = table.cells
    if table.title is not None:
        return Layout(table.title, rows[0], list(range(1, len(rows))), [])
    anchors = _time_positions(rows)[:MAX_ANCHORS]
    if not anchors:
        raise Unrelated(f"{name} has no rows with a date that can be read, such as 2024-05-03 17:00")

    def dated(index: int) -> bool:
        return index < len(rows) and any(at < len(rows[index]) and looks_like_time(rows[index][at]) for at in anchors)

    def numeric(index: int) -> bool:
        return any(bare(cell) is not None and not is_stamp(cell) for cell in rows[index])

    # A title may hold a date too, but then neither a number nor a run of dated rows goes with it.
    starts = (i for i in range(len(rows)) if dated(i) and (numeric(i) or all(dated(i + k) for k in (1, 2, 3))))
    if (first := next(starts, None)) is None:
        raise Unrelated(f"{name} has no rows with both a date and a number")
    end = next(i for i in reversed(range(len(rows))) if dated(i)) + 1
    # Take in data at either end whose date is damaged, so that it is reported and not passed over.
    while first > 1 and numeric(first - 1) and len(rows[first - 1]) == len(rows[first]):
        first -= 1
    while end < len(rows) and rows[end][min(*anchors, len(rows[end]) - 1)][:1].isdigit():
        end += 1
    above = rows[:first]
    repeated = set(map(tuple, above))
    body = [i for i in range(first, end) if tuple(rows[i]) not in repeated and not rows[i][0].startswith("#")]
    if not body:
        raise Unrelated(f"{name} has only comments")
    header, width = _header(above, min(anchors)), Counter(len(rows[i]) for i in body).most_common(1)[0][0]
    if table.separator == " " and header and len(header[-1]) != width:
        header = []  # Spaces split names and times alike, so the names cannot be matched to columns.
    width = max(map(len, header), default=width)
    names = [" ".join(row[at] for row in header if at < len(row) and row[at]) for at in range(width)]
    title = " ".join(cell for row in above[: len(above) - len(header)] for cell in row)
    return Layout(title, names, body, list(range(end, len(rows))))


def _time_positions(rows: list[list[str]]) -> list[int]:
    """Where in a row the times usually are. Bare numbers count only if there are no written dates."""
    sample = rows[:100] + rows[100 :: len(rows) // 100 + 1]
    for test in (is_stamp, looks_like_time):
        votes = Counter(at for row in sample for at, cell in enumerate(row) if test(cell))
        if max(votes.values(), default=0) > len(sample) / 10:
            break
    return [at for at, count in votes.items() if count >= max(votes.values()) / 2]


def _header(above: list[list[str]], time_at: int) -> list[list[str]]:
    """The line of names, with the line of units if there is one below it."""
    filled = [[cell for cell in row if cell] for row in above[-2:]]
    if not above or (len(filled[-1]) < 2 and above[-1][0]):
        return []
    units = not "".join(above[-1][time_at : time_at + 1]) or all(map(UNIT_CELL.fullmatch, filled[-1]))
    return above[-2:] if units and len(above) > 1 and len(filled[0]) > 1 else above[-1:]
