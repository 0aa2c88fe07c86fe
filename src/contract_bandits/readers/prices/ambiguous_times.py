"""What a timestamp leaves open: whether it starts or ends its interval, and which of two equal hours it means."""

import re

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.intervals import MAX_STEP, MIN_STEP
from contract_bandits.readers.questions import Question
from contract_bandits.readers.values.periods import DAY, HOUR

REPEAT_WORDS = re.compile(r"repeated|dst ?flag|^dst$|^fold$")  # A column that flags the second of two equal hours.
# Rows count as ordered while fewer than this share step back in time. Shuffled ones do so half of the time.
MAX_STEPS_BACK = 0.3


def _clock(wall: float) -> str:
    return f"{wall % DAY // HOUR:02.0f}:{wall % HOUR // 60:02.0f}"


def ends_or_starts(why: str) -> Question:
    return Question(
        "times_are_ends", f"{why}; set true if each time closes its interval, or false if it opens it", [True]
    )


def closing_midnights(wall: Floats) -> np.ndarray:
    """A mask of the rows with 00:00 that follow the evening of their own date, and so mean 24:00."""
    steps = np.diff(wall)
    return np.append(False, (wall[1:] % DAY == 0) & (steps <= HOUR - DAY) & (steps > -DAY))


def evidence_of_ends(wall: Floats, seconds: Floats) -> str | None:
    """Why the times must end their intervals; None if nothing suggests it. A mere hint raises a `Question`.

    `wall` is in the rows' order, and `seconds` is each row's time of day as written.
    """
    distinct = np.unique(wall)
    if len(distinct) < 2:
        return None
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    step = steps[counts.argmax()]
    if not MIN_STEP <= step <= MAX_STEP:
        return None
    if (seconds == DAY).any() and not (seconds == 0).any():
        return "the days end with 24:00"
    if closing_midnights(wall).sum() > (seconds == 0).sum() / 2:
        raise ends_or_starts("00:00 comes last in each day")
    first, last = distinct[[0, -1]]
    span = f"the times run from {_clock(first)} to {_clock(last)}"
    begins_one_step_late = first % DAY == step
    ends_at_midnight = last % DAY == 0
    if step < HOUR:
        if begins_one_step_late and ends_at_midnight:
            return span
        # Give or take the hour of a clock change.
        whole_days = last - first > DAY / 2 and (last - first + step + HOUR) % DAY <= 2 * HOUR
        if begins_one_step_late or (first % HOUR == step and last % HOUR == 0 and whole_days):
            raise ends_or_starts(span)
    # Hours from 01:00 to 00:00 may also be a day of the next zone to the west. The clocks may have skipped the first.
    if ends_at_midnight and first % DAY in (step, step + HOUR):
        raise ends_or_starts(span)
    return None


def second_occurrences(wall: Floats, repeated: np.ndarray, flagged: np.ndarray, are_ends: bool) -> np.ndarray:
    """A mask of the rows in the second pass through a repeated hour.

    The file's flags decide if only `repeated` readings have one. Otherwise the order of the rows does.
    """
    if flagged.any() and repeated[flagged].all():
        return flagged
    readings = pd.Series(wall)
    is_second = (readings.groupby(wall).cumcount().to_numpy() % 2 == 1) & repeated
    if are_ends:  # The time that ends the repeated hour is there once, if the clock had already gone back.
        occurs_once = ~readings.duplicated(keep=False).to_numpy()
        follows_second = np.append(False, is_second[:-1])
        is_second |= repeated & occurs_once & follows_second
    return is_second


def is_ordered(wall: Floats) -> bool:
    return bool((np.diff(wall) < 0).sum() <= max(1, MAX_STEPS_BACK * len(wall)))
