"""Money and counts in sentences and tables."""

from collections.abc import Sequence


def amount(value: float) -> str:
    """In cents, or in tenths of one below ten cents."""
    digits = 0 if abs(value) >= 100 else 2 if abs(value) >= 0.0995 or abs(value) < 0.0005 else 3
    return f"{round(value, digits) + 0.0:,.{digits}f}"


def with_interval(estimate: Sequence[float | None], unit: str = "") -> str:
    """From a value and the ends of its interval, which may be None."""
    value, low, high = (None if figure is None else amount(figure) for figure in estimate)
    return f"{value} {unit}".strip() + ("" if low == high else f" ({low} to {high})")


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 day" or "1,200 days". `plural` is for a noun that does not just add an s."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"
