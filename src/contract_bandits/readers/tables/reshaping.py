"""Tables of other shapes, rewritten with a header, and a date and one time in each row."""

import re
from itertools import pairwise

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Rows, folded
from contract_bandits.readers.tables.layout import looks_like_time
from contract_bandits.readers.values.numbers import bare
from contract_bandits.readers.values.periods import LABEL
from contract_bandits.readers.values.stamps import CLOCK, MADE_WORDS, has_time_of_day, is_stamp

DATE_PARTS = (
    r"year|yyyy|yr|jahr|jaar|añ?o|anno|année|år|rok|vuosi",
    r"month|mm|mon|monat|maand|mes|mês|mese|mois|måned|månad|miesiąc|kuukausi",
    r"day|dd|tag|dag|d[ií]a|giorno|jour|dzień|päivä",
)
DATE_IN_TEXT = re.compile(r"(?<![\d.])(\d{4}-\d\d-\d\d|\d\d?([-./])\d\d?\2\d{4})(?!\d|[ T-]+\d\d?:)")
RANGE = re.compile(r"\d\d? ?[-–] ?\d\d?")
MIN_LABELS = 23  # The hours of the shortest day.
MAX_TITLE_ROWS = 60


def with_dates(name: str, rows: Rows, notes: list[str]) -> Rows:
    """Cells keep their positions, except in a table of whole days."""
    rows = _untagged(rows)
    sample = rows.cells[:MAX_TITLE_ROWS] + rows.cells[MAX_TITLE_ROWS :: len(rows.cells) // 40 + 1]
    figures = [row for row in sample if any(map(bare, row))]
    if sum(any(map(_is_moment, row)) for row in figures) > len(figures) / 2:
        return rows
    dated = sum(any(map(is_stamp, row)) for row in figures) > len(figures) / 2
    if not dated and (parts := _date_parts(rows.cells, figures)):
        rows, dated = rows._replace(cells=[_date_joined(row, parts) for row in rows.cells]), True
    if any(map(_day_header, rows.cells[:MAX_TITLE_ROWS])):
        return _melted(name, rows, notes)
    return rows if dated or rows.title is not None else _dated_by_title(rows, notes)


def _untagged(rows: Rows) -> Rows:
    """Some markets begin each line with its kind: C for comment, H or I for header, and D for data."""
    tags = [row[0] for row in rows.cells[:1000]]
    headers = (
        [at for at, row in enumerate(rows.cells) if row[0] in ("H", "I")] if {"D"} < set(tags) <= set("CHIDT") else []
    )
    if not headers:
        return rows
    first = next((at for at in headers if re.search("price|rrp", " ".join(rows.cells[at]).lower())), headers[0])
    # A second header line at once gives types. A later one that differs begins another table.
    end = next((at for at in headers if at > first + 1 and rows.cells[at] not in rows.cells[first : first + 2]), None)
    kept = [first, *(at for at in range(len(rows.cells))[first:end] if rows.cells[at][0] == "D")]
    title = " ".join(cell for row in rows.cells[: headers[0]] for cell in row[1:])
    cells = [rows.cells[at] for at in kept]
    return rows._replace(cells=cells, lines=[rows.lines[at] for at in kept], title=title) if kept[1:] else rows


def _is_moment(cell: str) -> bool:
    return has_time_of_day(cell) if is_stamp(cell) else len(cell) >= 10 and looks_like_time(cell)


def _is_date(cells: list[str]) -> bool:
    year, month, day = (cell.removesuffix(".0") for cell in cells)
    return bool(
        re.fullmatch(r"(19|20)\d\d", year)
        and re.fullmatch(r"0?[1-9]|1[012]|[^\W\d]{3,9}", month)
        and re.fullmatch(r"[0-3]?\d", day)
    )


def _date_parts(rows: list[list[str]], figures: list[list[str]]) -> list[int]:
    """Where the year, month and day are: by their names, or else side by side in that order."""
    for row in rows[:MAX_TITLE_ROWS]:
        names = [folded(cell.replace("_", " ")) for cell in row]
        found = [
            [at for at, text in enumerate(names) if re.fullmatch(rf"(\w+ )?({part})", text)] for part in DATE_PARTS
        ]
        if all(found):
            return [places[0] for places in found]
    for at in range(5):
        if sum(len(row) > at + 3 and _is_date(row[at : at + 3]) for row in figures) > len(figures) / 2:
            return [at, at + 1, at + 2]
    return []


def _date_joined(row: list[str], parts: list[int]) -> list[str]:
    if len(row) <= max(parts):
        return row
    year, month, day = (row[at].removesuffix(".0") for at in parts)
    if year[:1].isdigit():
        date = f"{'20' * (len(year) == 2)}{year}-{month}-{day}"
    elif re.search(DATE_PARTS[0], folded(year)):
        date = f"{year} {month} {day}"
    else:
        return row
    return [date if at == min(parts) else "" if at in parts else cell for at, cell in enumerate(row)]


def _day_header(row: list[str]) -> dict[int, str]:
    """The labels by position, if the row names the parts of a day in their order."""
    if len(row) < MIN_LABELS or any(map(is_stamp, row[:10])):
        return {}
    cells = [re.sub(r"^.*[^\W\d]\.(?=\w)| ?[\[(].*", "", cell[: limits.MAX_NAME]) for cell in row]
    clocks = {at: cell for at, cell in enumerate(cells) if CLOCK.fullmatch(cell) or RANGE.fullmatch(cell)}
    if len(set(clocks.values())) >= MIN_LABELS:
        return clocks
    matches = {at: match for at, cell in enumerate(cells) if (match := LABEL.fullmatch(cell))}
    numbers = [int(match["number"]) for match in matches.values()]
    if len(set(numbers)) < MIN_LABELS or numbers[0] > 1 or numbers[-1] > 300:
        return {}
    in_order = sum(not 0 <= later - number <= 1 for number, later in pairwise(numbers)) <= 2
    return {at: cells[at] for at in matches} if in_order and len({m["word"] for m in matches.values()}) == 1 else {}


def _period_name(labels: list[str]) -> str:
    """A name that tells what the header as a whole shows, and a day with empty cells may not."""
    if CLOCK.fullmatch(labels[0]) or RANGE.fullmatch(labels[0]):
        return "time"
    numbers = [int(match["number"]) for match in map(LABEL.fullmatch, labels) if match]
    if numbers[-1] > 25:
        minutes = [step for step in (30, 15, 10, 5) if 23 * 60 <= step * len(set(numbers)) <= 25 * 60]
        return f"period of {minutes[0]} min" if minutes else "period"
    return "hour ending" if numbers[0] else "hour beginning"


def _melted(name: str, rows: Rows, notes: list[str]) -> Rows:
    """The header may come again, under a title with another date."""
    limits.require_within(name, sum(map(len, rows.cells)), limits.MAX_TEXT_CELLS // 5, "cells, with a day in a row")
    header: list[str] = []
    labels: dict[int, str] = {}
    above: list[list[str]] = []
    table: list[list[str]] = []
    lines, title, day, kept, date_at = [0], rows.title or "", None, list[int](), None
    for row, line in zip(rows.cells, rows.lines, strict=True):
        if (not table or day or row == header) and (found := _day_header(row)):
            header, labels, day, above = row, found, _title_date(above) or day, []
            continue
        if not any(bare(row[at]) for at in labels if at < len(row)):
            title += f" {' '.join(row)}" * (not table)
            above.append(row)
            continue
        if any(row[len(header) :]):
            raise UserError(f"{name}, {rows.line_word} {line}: more cells than the header has parts of the day")
        row = row + [""] * (len(header) - len(row))
        if not table:
            free = [at for at in range(len(header)) if at not in labels]
            date_at = next((at for at in free if looks_like_time(row[at])), None)
            kept = [at for at in free if at != date_at and row[at] and (at < min(labels) or not bare(row[at]))][:10]
            names = [header[at] or f"column {at + 1}" for at in kept]
            table.append(["date", _period_name(list(labels.values())), *names, "price"])
            title += " " + " ".join(header[at] for at in labels)
            notes.append(
                "Each row was read as a whole day" + (", whose date is in the title." if date_at is None else ".")
            )
        date = day if date_at is None else row[date_at]
        if date is None:
            raise UserError(f"{name} has a day in a row, but no date in the row and no single date in the title")
        if date_at is not None and not re.search(r"\d", date):
            notes.append(f"The {rows.line_word} {line} has no date and was ignored.")
            continue
        marks = [row[at] if at < len(row) else "" for at in kept]
        slots = [[date, label, *marks, row[at]] for at, label in labels.items() if row[at]]
        table += slots
        lines += [line] * len(slots)
    return rows._replace(cells=table, lines=lines, title=title.strip()) if len(table) > 1 else rows


def _title_date(title: list[list[str]]) -> str | None:
    """The one day that it names, other than that on which the file was made."""
    dates: set[str] = set()
    for row in title:
        for before, cell in zip(["", *row], row, strict=False):
            if not MADE_WORDS.search(cell if any(map(str.isalpha, cell)) else before):
                whole = is_stamp(cell) and not _is_moment(cell)
                dates |= {cell} if whole else {match[1] for match in DATE_IN_TEXT.finditer(cell)}
    return dates.pop() if len(dates) == 1 else None


def _dated_by_title(rows: Rows, notes: list[str]) -> Rows:
    """One day's hours under a title with its date."""
    timed = [
        number
        for number, row in enumerate(rows.cells[: 300 + MAX_TITLE_ROWS])
        if (CLOCK.fullmatch(row[0]) or RANGE.fullmatch(row[0]) or LABEL.fullmatch(row[0])) and any(map(bare, row[1:]))
    ]
    if len(timed) < MIN_LABELS or timed[0] < 2 or not (day := _title_date(rows.cells[: timed[0] - 1])):
        return rows
    if len(rows.cells) > timed[-1] + 10 or len(timed) <= timed[-1] - timed[0]:  # More days than one.
        return rows
    notes.append(f"The date {day} was taken from the title.")
    header, width = rows.cells[timed[0] - 1], max(len(rows.cells[number]) for number in [timed[0] - 1, *timed])
    padded = [row + [""] * (width - len(row)) for row in [header, *(rows.cells[number] for number in timed)]]
    # The hour comes again after the date, so that the file's own columns keep their positions.
    cells = [["", *row[1:], day if at else "date", row[0]] for at, row in enumerate(padded)]
    title = " ".join(cell for row in rows.cells[: timed[0] - 1] for cell in row)
    return rows._replace(cells=cells, lines=[0, *(rows.lines[number] for number in timed)], title=title)
