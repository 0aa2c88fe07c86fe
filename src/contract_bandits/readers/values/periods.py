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
HOUR, DAY = 3600, 86400


class Periods(NamedTuple):
    """Seconds, as if the numbers were read from a clock; NaN where there is no number."""

    ends: Floats  # Into the day.
    lengths: Floats
    again: np.ndarray  # Marked as the second time round.
    from_one: bool


def read_periods(
    name: str,
    words: str,
    labels: list[str],
    days: Floats,
    day_lengths: Floats,
    minutes: int | None,
    are_ends: bool | None,
) -> Periods:
    numbers, parts, again = np.array(list(map(_label, labels)), dtype=float).reshape(-1, 3).T
    top = np.nanmax(numbers, initial=0)
    hourly = np.isfinite(parts).any() or (top <= 25 and bool(HOUR_WORDS.search(words)) and not _stated_minutes(words))
    if (numbers == 0).any():
        origin = 0
    elif not hourly or top >= 24 or ENDING_WORDS.search(words) or (top == 23 and (day_lengths < DAY).all()):
        origin = 1
    elif are_ends is None and not re.search("begin|start", words):
        complaint = (
            f"the column {name!r} may count hours from 0 or from 1; set true if hour 1 ends at 01:00, else false"
        )
        raise Question("times_are_ends", complaint, [True])
    else:
        origin = int(bool(are_ends))
    counts = numbers - origin + 1
    if np.isfinite(parts).any():
        parts = parts + (parts == 0).any()
        lengths = np.full(len(labels), 60.0 * (minutes or _minutes_of_parts(name, numbers, parts)))
        ends = np.where(parts * lengths <= HOUR, HOUR * (counts - 1) + parts * lengths, np.nan)
    else:
        known = 60 if hourly else minutes or _stated_minutes(words)
        lengths = np.full(len(labels), 60.0 * known) if known else _lengths_by_day(name, counts, days, day_lengths)
        ends = counts * lengths
    # Some markets call the repeated hour 25, and list it where it happens.
    for row in np.flatnonzero((ends[1:-1] == DAY + HOUR) & (ends[:-2] <= 4 * HOUR) & (ends[2:] == ends[:-2] + HOUR)):
        ends[row + 1], again[row + 1] = ends[row], 1
    return Periods(np.where(ends <= DAY + HOUR, ends, np.nan), lengths, again == 1, origin == 1)


@functools.lru_cache(1024)
def _label(cell: str) -> tuple[float, float, float]:
    if not (match := LABEL.fullmatch(cell)):
        return np.nan, np.nan, 0
    return int(match["number"]), int(match["part"]) if match["part"] else np.nan, (match["again"] or "a") not in "aA"


def _stated_minutes(words: str) -> int | None:
    if stated := re.search(r"\b(5|10|15|20|30|60) ?min", words):
        return int(stated[1])
    return 15 if re.search(r"quarter|viertel|kwartier|\bqh\b", words) else 30 if "half" in words else None


def _which_length(name: str, most: float) -> Question:
    steps = [step for step in STEPS if step <= most] or [5]
    complaint = f"no whole day shows how long the periods under {name!r} last; choose from {', '.join(map(str, steps))}"
    return Question("period_minutes", complaint, steps)


def _minutes_of_parts(name: str, hours: Floats, parts: Floats) -> int:
    most = int(np.nanmax(parts))
    if most in (2, 4, 6, 12) and (most == 4 or np.nanmax(hours) > np.nanmin(hours)):
        return 60 // most
    raise _which_length(name, min(60 / most, 15))


def _lengths_by_day(name: str, counts: Floats, days: Floats, day_lengths: Floats) -> Floats:
    """A whole day shows its step. Markets only ever move to shorter steps, so a day with few periods is cut off."""
    distinct, first, which = np.unique(days, return_index=True, return_inverse=True)
    tops, steps = np.zeros(len(distinct)), np.full(len(distinct), np.nan)
    np.fmax.at(tops, which, counts)
    present = np.bincount(np.unique(np.column_stack([which, np.nan_to_num(counts)]), axis=0)[:, 0].astype(int))
    for step in 60 * np.array(STEPS):
        steps[((step * tops == day_lengths[first]) | (step * tops == DAY)) & (step * present >= DAY - HOUR)] = step
    if np.isnan(steps).all():
        raise _which_length(name, 25 * 60 / max(tops.max(), 1))
    before = np.fmin.accumulate(steps)
    after = np.fmax.accumulate(steps[::-1])[::-1]
    return np.where(before * tops <= DAY + HOUR, before, after)[which]
