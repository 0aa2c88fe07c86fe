"""The numbered parts of a day: hours 1 to 24 or 0 to 23, quarters of those, or periods 1 to 48 or 96."""

import functools
import re
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.questions import Question

# Such as 7, H7, HE 07, 07:00, 3B for the hour that is repeated, and H7Q2.
LABEL = re.compile(
    r"(?P<word>[^\W\d]{1,12}[ ._-]*)?(?P<number>\d{1,3})(?::00(?::00)?|\.0?)? ?(?P<again>[abx*])?"
    r"(?: ?q(?P<part>\d\d?))?",
    re.IGNORECASE,
)
HOUR_WORDS = re.compile(
    r"\b(h|he|hr|hours?|hourending|stunde|uur|hora|heure|ora|óra|godzina|hodina|tunti|timme|saat)\b(?! ?period)"
)
PERIOD_WORDS = re.compile(r"period|interval|quarter|half.?hour|viertel|kwartier|slot|block|\b(sp|qh|mtu|isp|ptu|tp)\b")
ENDING_WORDS = re.compile(r"ending|\b(he|end)\b")
STEPS = (60, 30, 15, 5)  # Minutes, of which markets number their days.
HOUR = 3600
DAY = 86400
MIN_STEP = 5 * 60  # Seconds that a price may last.
MAX_STEP = HOUR
LONGEST_DAY = DAY + HOUR  # When the clocks go back.
MAX_PERIODS = 300  # Of five minutes, in the longest day.


class Periods(NamedTuple):
    """Numbered periods as times of day, as if the numbers were read from a clock. Arrays have shape (rows,)."""

    ends: Floats  # Seconds into the day; NaN where there is no number.
    lengths: Floats  # Seconds.
    marked_repeated: np.ndarray  # Labelled as the second of two equal hours, as 3B is.
    from_one: bool  # The first period of a day is number 1, and not 0.


def read_periods(
    name: str,
    labels: list[str],
    *,
    words: str,
    days: Floats,
    day_lengths: Floats,
    minutes: int | None,
    are_ends: bool | None,
) -> Periods:
    """Turn a column of period labels into times of day. Raise a `Question` if their origin or length is unclear.

    Args:
        name: The column's name, for messages.
        labels: Its cells.
        words: Its name in lower-case words, which may tell the numbering.
        days: Each row's date, as a wall time.
        day_lengths: The seconds in each row's day.
        minutes: The length of a period, if it is known.
        are_ends: Whether hour 1 ends at 01:00, if that is known.
    """
    numbers, parts, marked = np.array(list(map(_parse_label, labels)), dtype=float).reshape(-1, 3).T
    has_parts = bool(np.isfinite(parts).any())
    named_hours = bool(HOUR_WORDS.search(words)) and not _stated_minutes(words)
    hourly = has_parts or (named_hours and np.nanmax(numbers, initial=0) <= 25)
    if (numbers == 0).any():
        origin = 0
    elif hourly:
        origin = _first_hour_number(name, words, numbers, day_lengths, are_ends)
    else:
        origin = 1
    ordinals = numbers - origin + 1
    if has_parts:
        if (parts == 0).any():
            parts = parts + 1
        lengths = np.full(len(labels), 60.0 * (minutes or _minutes_of_parts(name, numbers, parts)))
        ends = np.where(parts * lengths <= HOUR, HOUR * (ordinals - 1) + parts * lengths, np.nan)
    else:
        known = 60 if hourly else minutes or _stated_minutes(words)
        lengths = np.full(len(labels), 60.0 * known) if known else _lengths_by_day(name, ordinals, days, day_lengths)
        ends = ordinals * lengths
    # Some markets call the repeated hour 25, and list it where it happens: 1, 2, 3, 25, 4.
    previous, current, following = ends[:-2], ends[1:-1], ends[2:]
    for row in 1 + np.flatnonzero((current == LONGEST_DAY) & (previous <= 4 * HOUR) & (following == previous + HOUR)):
        ends[row] = ends[row - 1]
        marked[row] = 1
    ends = np.where(ends <= LONGEST_DAY, ends, np.nan)
    return Periods(ends, lengths, marked_repeated=marked == 1, from_one=origin == 1)


@functools.lru_cache(1024)
def _parse_label(cell: str) -> tuple[float, float, bool]:
    """A label's number, its part of the hour, and whether it is marked as the repeated hour."""
    match = LABEL.fullmatch(cell)
    if not match:
        return np.nan, np.nan, False
    part = int(match["part"]) if match["part"] else np.nan
    return int(match["number"]), part, match["again"] not in (None, "a", "A")


def _first_hour_number(name: str, words: str, hours: Floats, day_lengths: Floats, are_ends: bool | None) -> int:
    """Whether hours count from 0 or from 1, where none is numbered 0."""
    highest = np.nanmax(hours, initial=0)
    if highest >= 24 or ENDING_WORDS.search(words) or (highest == 23 and (day_lengths < DAY).all()):
        return 1
    if are_ends is None and not re.search("begin|start", words):
        complaint = (
            f"the column {name!r} may count hours from 0 or from 1; set true if hour 1 ends at 01:00, else false"
        )
        raise Question("times_are_ends", complaint, [True])
    return 1 if are_ends else 0


def _stated_minutes(words: str) -> int | None:
    """The length of a period, if the column's name gives it."""
    if stated := re.search(r"\b(5|10|15|20|30|60) ?min", words):
        return int(stated[1])
    if re.search(r"quarter|viertel|kwartier|\bqh\b", words):
        return 15
    return 30 if "half" in words else None


def _which_length(name: str, most_minutes: float) -> Question:
    steps = [step for step in STEPS if step <= most_minutes] or [5]
    complaint = f"no whole day shows how long the periods under {name!r} last; choose from {', '.join(map(str, steps))}"
    return Question("period_minutes", complaint, steps)


def _minutes_of_parts(name: str, hours: Floats, parts: Floats) -> int:
    """How long the parts of an hour last. Within a single hour, only quarters are taken to be complete."""
    per_hour = int(np.nanmax(parts))
    if per_hour in (2, 4, 6, 12) and (per_hour == 4 or np.nanmax(hours) > np.nanmin(hours)):
        return 60 // per_hour
    raise _which_length(name, min(60 / per_hour, 15))


def _lengths_by_day(name: str, ordinals: Floats, days: Floats, day_lengths: Floats) -> Floats:
    """Each row's length in seconds, from the number of periods in a whole day.

    Markets only ever move to shorter steps. So a day with few periods is taken to be cut off: it keeps the step of the
    whole days before it, or takes that of the days after it if its numbers do not fit.
    """
    distinct, first_row, day_of_row = np.unique(days, return_index=True, return_inverse=True)
    highest = np.zeros(len(distinct))
    np.fmax.at(highest, day_of_row, ordinals)
    day_and_period = np.unique(np.column_stack([day_of_row, np.nan_to_num(ordinals)]), axis=0)
    present = np.bincount(day_and_period[:, 0].astype(int))
    steps = np.full(len(distinct), np.nan)
    for step in 60 * np.array(STEPS):
        reaches_midnight = (step * highest == day_lengths[first_row]) | (step * highest == DAY)
        steps[reaches_midnight & (step * present >= DAY - HOUR)] = step
    if np.isnan(steps).all():
        raise _which_length(name, LONGEST_DAY / 60 / max(highest.max(), 1))
    before = np.fmin.accumulate(steps)
    after = np.fmax.accumulate(steps[::-1])[::-1]
    return np.where(before * highest <= LONGEST_DAY, before, after)[day_of_row]
