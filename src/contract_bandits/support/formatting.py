"""Money and counts in sentences and tables."""

import math
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # It needs NumPy, which a command's help does not.
    from contract_bandits.support.intervals import Interval


def amount(value: float) -> str:
    """Money to the cent; whole from 100 on, and to a tenth of a cent below ten cents."""
    if abs(value) >= 100:
        digits = 0
    elif 0.0005 <= abs(value) < 0.0995:
        digits = 3
    else:
        digits = 2
    return f"{round(value, digits):z,.{digits}f}"


def with_interval(estimate: "Interval", unit: str = "") -> str:
    """Money with its interval, such as "0.42 EUR (0.30 to 0.55)"."""
    value, low, high = map(amount, estimate)
    text = f"{value} {unit}".strip()
    return text if low == high or not estimate.has_ends else f"{text} ({low} to {high})"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 day" or "1,200 days". `plural` is for a noun that does not just add an s."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def rounded_up(number: float) -> int:
    """Round up to two significant figures, and to 1 at least."""
    unit = 10 ** max(int(math.log10(max(number, 1))) - 1, 0)
    return max(math.ceil(number / unit), 1) * unit


def decimals_for(unit: float | Decimal) -> int:
    """The decimals that amounts need where payments are multiples of `unit`: two, or more for a finer unit."""
    return max(2, -int(Decimal(str(unit)).normalize().as_tuple().exponent))


def payment(value: float, unit: float, thousands: str = "") -> str:
    """A payment in full, and without decimals if both it and its `unit` are whole. `thousands` may be ","."""
    decimals = 0 if value % 1 == unit % 1 == 0 else decimals_for(unit)
    return f"{value:{thousands}.{decimals}f}"
