"""What a row's stamp leaves open: whether it opens or closes the interval, and which of two equal hours it means."""

import re

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.prices.intervals import LONGEST, SHORTEST
from contract_bandits.readers.questions import Question
from contract_bandits.readers.values.periods import DAY, HOUR

REPEAT_WORDS = re.compile(r"repeated|dst ?flag|^dst$|^fold$")
# Rows count as ordered while fewer than this share step back in time. Shuffled ones do so half of the time.
MAX_STEPS_BACK = 0.3


def _clock(wall: float) -> str:
    return f"{wall % DAY // HOUR:02.0f}:{wall % HOUR // 60:02.0f}"


def ends_or_starts(why: str) -> Question:
    return Question(
        "times_are_ends", f"{why}; set true if each time closes its interval, or false if it opens it", [True]
    )


def closing_midnights(wall: Floats) -> np.ndarray:
    """The rows with 00:00 that follow the evening of their own date."""
    return np.append(False, (wall[1:] % DAY == 0) & (np.diff(wall) <= HOUR - DAY) & (np.diff(wall) > -DAY))


def hint_of_ends(wall: Floats, seconds: Floats) -> str | None:
    """Why the times must close their intervals, if they must. A weaker hint is a question.

    `wall` is in the rows' order, and `seconds` is each row's time of day as written.
    """
    distinct = np.unique(wall)
    steps, counts = np.unique(np.diff(distinct), return_counts=True)
    if not len(steps) or not SHORTEST <= (step := steps[counts.argmax()]) <= LONGEST:
        return None
    if (seconds == DAY).any() and not (seconds == 0).any():
        return "the days end with 24:00"
    if closing_midnights(wall).sum() > (seconds == 0).sum() / 2:
        raise ends_or_starts("00:00 comes last in each day")
    first, last = distinct[[0, -1]]
    runs = f"the times run from {_clock(first)} to {_clock(last)}"
    opens_late, closes_day = first % DAY == step, last % DAY == 0
    if step < HOUR:
        if opens_late and closes_day:
            return runs
        whole_days = last - first > DAY / 2 and (last - first + step + HOUR) % DAY <= 2 * HOUR
        if opens_late or (first % HOUR == step and last % HOUR == 0 and whole_days):
            raise ends_or_starts(runs)
    # By the hour, so does a day of the next zone to the west. And the clocks may have skipped the first time.
    if closes_day and first % DAY in (step, step + HOUR):
        raise ends_or_starts(runs)
    return None


def second_times(wall: Floats, repeated: np.ndarray, flagged: np.ndarray, closing: bool) -> np.ndarray:
    """Which rows are the second time round. A flag says so, if only `repeated` readings have one; else the order."""
    if flagged.any() and repeated[flagged].all():
        return flagged
    readings = pd.Series(wall)
    second = (readings.groupby(wall).cumcount().to_numpy() % 2 == 1) & repeated
    if closing:  # The time that closes the repeated hour is there once, if the clock had already gone back.
        second |= repeated & ~readings.duplicated(keep=False).to_numpy() & np.append(False, second[:-1])
    return second


def is_ordered(wall: Floats) -> bool:
    return bool((np.diff(wall) < 0).sum() <= max(1, MAX_STEPS_BACK * len(wall)))
