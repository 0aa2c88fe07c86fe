"""Lengths of time: 13:25:00, 1 day 2:05, 2h 30m, PT2H30M, or a number whose header gives the unit."""

import re
from typing import Literal

import numpy as np

DurationUnit = Literal["days", "hours", "minutes", "seconds", "milliseconds"]
SECONDS: dict[DurationUnit, float] = {"hours": 3600, "minutes": 60, "seconds": 1, "milliseconds": 1e-3, "days": 86400}
WORDS: dict[DurationUnit, str] = {
    "milliseconds": r"ms|millis\w*",
    "seconds": r"s|se[ck]s?|se[ck][ou]nd\w*|segundos?",
    "minutes": r"m|mn|mins?|minu\w+",
    "hours": r"h|hrs?|hours?|std|stunden?|u|uur|uren|heures?|horas?|ore|t|timer|timmar",
    "days": r"d|days?|tage?|j|jours?|dagen",
}
# Optional days, then hours and minutes, then optional seconds.
_CLOCK = re.compile(
    rf"(?:(\d{{1,4}})(?: ?(?:{WORDS['days']}),? ?|[.:](?=\d+:\d\d:)))?(\d{{1,5}}):([0-5]?\d)"
    r"(?::([0-5]?\d)(?:[.,]\d+)?)?(?: ?(?:h|std\.?))?"
)
_PART = re.compile(r"(\d{1,9}(?:[.,]\d+)?) ?([a-z]*)[.,: ]*")  # An amount and its unit.
MAX_LENGTH = 60  # Characters.


def unit_named(words: str) -> DurationUnit | None:
    """The unit of time that occurs in a header."""
    return next((unit for unit, pattern in WORDS.items() if re.search(rf"\b(?:{pattern})\b", words)), None)


def written_duration(cell: str, minutes_first: bool = False) -> float:
    """Parse a duration into seconds; NaN for anything else, a bare number too.

    With `minutes_first`, 12:30 is minutes and seconds.
    """
    if len(cell) >= MAX_LENGTH:
        return np.nan
    text = cell.lower()
    if clock := _CLOCK.fullmatch(text):
        days, hours, minutes, seconds = map(int, clock.groups("0"))
        total = 86400 * days + 3600 * hours + 60 * minutes + seconds
        has_seconds = clock[4] is not None
        return total / 60 if minutes_first and not has_seconds else total
    if text.startswith("p"):  # ISO 8601.
        text = text[1:].replace("t", "")
    text = re.sub(r"^(\d+ ?h ?\d\d)$", r"\1m", text)  # 2h30 leaves out the minutes' unit.
    parts = [(amount, unit_named(word)) for amount, word in _PART.findall(text)]
    if not parts or _PART.sub("", text):
        return np.nan
    return sum(float(amount.replace(",", ".")) * (SECONDS[unit] if unit else np.nan) for amount, unit in parts)
