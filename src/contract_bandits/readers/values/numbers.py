"""Numbers with either decimal mark, thousands separators and currency signs."""

import contextlib
import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import Exact, folded
from contract_bandits.readers.questions import Question

Decimal = Literal[".", ","]
MISSING = frozenset(["", "-", "--", "–", "—", "n/a", "n/e", "na", "nan", "null", "none", "#n/a", "#nv", "n.a."])
_PLAIN = re.compile(r"-?\d+(?:[.,]\d+)?")
_SIGNS = re.compile(r"[€£$]|\b(?:eur|gbp|usd)\b|kwh$|^'|(?<=\d)[ '’](?=\d{3})")
_NUMBER = re.compile(r"[+-]?(?:\d[\d.,]*|[.,]\d+)(?:e[+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}


def bare(cell: str) -> str | None:
    """The sign, digits and marks of a number, or None if `cell` is not one."""
    if _PLAIN.fullmatch(cell):
        return cell
    if len(cell) > 100:
        return None
    text = _SIGNS.sub("", folded(cell).replace("−", "-").replace("–", "-")).strip().replace("- ", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1].strip()
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return text if _NUMBER.fullmatch(text) else None


def _written(cell: str) -> str | None:
    """An exact cell has no spelling, and says nothing about that of the others."""
    return None if isinstance(cell, Exact) else bare(cell)


def _evidence(numbers: Iterable[str | None]) -> str | None:
    """The decimal mark, by a vote of the numbers that can be read in one way only."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        if number is None or (last := max(number.rfind("."), number.rfind(","))) < 0:
            continue
        mark = number[last]
        if not _GROUPED[mark].fullmatch(number):
            votes[mark] += number.count(mark) == 1
        elif number.count(mark) > 1:
            votes["," if mark == "." else "."] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def parse_numbers(cells: list[str], decimal: Decimal | None, context: Iterable[str], below_thousand: bool) -> Floats:
    """NaN for each cell that is not a number in the column's own spelling.

    Where the column cannot tell 1.234 from 1234, the `context` (the table's other cells) decides, and
    then whether the caller knows the values to be `below_thousand`.
    """
    numbers = [_written(cell) for cell in cells]
    mark = decimal or _evidence(numbers)
    if mark is None:
        example = next((number for number in numbers if number and re.search("[.,]", number)), None)
        mark = _evidence(map(_written, context)) if example else "."
        if mark is None and example:
            mark = "," if "," in example else "."
            if not below_thousand:
                complaint = f"{example!r} may have a decimal mark or a thousands separator; set '.' or ','"
                raise Question("decimal", complaint, [mark])
    assert mark is not None
    other = "," if mark == "." else "."
    values = np.full(len(cells), np.nan)
    for row, number in enumerate(numbers):
        if isinstance(cell := cells[row], Exact):
            with contextlib.suppress(ValueError):
                values[row] = float(cell)
        if number is None or number.count(mark) > 1:
            continue
        if other in number:
            whole, _, fraction = number.partition(mark)
            if other in fraction or not _GROUPED[other].fullmatch(whole):
                continue
            number = number.replace(other, "")
        values[row] = float(number.replace(",", "."))
    return np.where(np.isfinite(values), values, np.nan)
