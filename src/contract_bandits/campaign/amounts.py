"""Amounts of money and shares, as users write them.

Inside a campaign, money is a whole number of ticks. A tick is a cent, or less if the payment unit needs that.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, overload

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.support.formatting import decimals_for

Amount = float | int | str | Decimal
MAX_DECIMALS = 6
MAX_TICKS = 10**15  # Of a value or a payment, so that a float holds it exactly.
MAX_BUDGET_TICKS = 10**18
TICK_TOLERANCE = Decimal("1e-6")  # Forgives a float's own rounding, as in 0.1 + 0.2.
# Much of the world writes fifty thousand as 50.000.
MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Precision:
    """Converts between the user's money and ticks, of which each has so many `decimals`."""

    decimals: int = 2

    @classmethod
    def for_unit(cls, payment_unit: Amount) -> "Precision":
        """The coarsest precision that holds both cents and multiples of `payment_unit`."""
        unit = _as_decimal(payment_unit, "the payment unit")
        if not unit.is_finite() or unit <= 0 or decimals_for(unit) > MAX_DECIMALS:
            raise UserError(
                f"the payment unit should be above 0 with at most {MAX_DECIMALS} decimals, such as 1, 0.05 or 0.001, "
                f"not {payment_unit}",
                kind="bad_value",
                key="payment_unit",
            )
        return cls(decimals_for(unit))

    @property
    def ticks_per_unit(self) -> int:
        return 10**self.decimals

    def parse(self, amount: Amount, what: str, limit: int = MAX_TICKS) -> int:
        """Convert an amount of money to at most `limit` ticks. `what` names it in an error message."""
        exact = self._exact(amount, what, limit)
        ticks = round(exact * self.ticks_per_unit)
        if abs(exact * self.ticks_per_unit - ticks) > TICK_TOLERANCE:
            fault = "is not in whole cents" if self.decimals == 2 else f"has more than {self.decimals} decimals"
            raise UserError(
                f"{what}: {amount} {fault}; only a campaign with a smaller payment unit could take it",
                kind="too_precise",
            )
        return ticks

    def parse_value(self, amount: Amount, what: str) -> float:
        """Convert what an outcome is worth to ticks. Nobody is paid it, so it may have a fraction of a tick."""
        return round(float(self._exact(amount, what, MAX_TICKS) * self.ticks_per_unit), MAX_DECIMALS) + 0.0

    def _exact(self, amount: Amount, what: str, limit: int) -> Decimal:
        if isinstance(amount, str):
            self._refuse_if_ambiguous(amount.strip(), what)
        exact = _as_decimal(amount, what)
        most = limit // self.ticks_per_unit
        if not exact.is_finite() or abs(exact) > most:
            kind = "too_large" if exact.is_finite() else "bad_value"
            raise UserError(f"{what}: {amount} is not an amount within the limit of {most:,}", kind=kind)
        return exact

    def _refuse_if_ambiguous(self, text: str, what: str) -> None:
        # Whoever pays in thousandths means 1.125 as a fraction, but has no reason to write 1.120.
        is_fraction = self.decimals >= 3 and not text.endswith("0")
        if MAYBE_THOUSANDS.fullmatch(text) and not is_fraction:
            as_thousands = text.replace(".", "")
            as_fraction = f"{Decimal(text).normalize():f}" if text.endswith("0") else f"{text}0"
            raise UserError(
                f"{what}: {text} is ambiguous, since a point can mark thousands; write {as_thousands} or {as_fraction}",
                kind="ambiguous",
            )

    @overload
    def to_money(self, ticks: np.ndarray) -> np.ndarray: ...
    @overload
    def to_money(self, ticks: float) -> float: ...
    @overload
    def to_money(self, ticks: float | None) -> float | None: ...
    def to_money(self, ticks: Any) -> Any:
        """Convert ticks to the user's money. None, as for no budget, stays None."""
        return None if ticks is None else ticks / self.ticks_per_unit

    def format(self, ticks: int) -> str:
        """Write an amount for a sentence, with all its decimals."""
        return f"{Decimal(ticks).scaleb(-self.decimals):,f}"


def _as_decimal(amount: Amount, what: str) -> Decimal:
    try:
        return Decimal(str(amount).strip())
    except InvalidOperation:
        raise UserError(
            f"{what}: {amount!r} is not an amount; write it like 9, 9.50 or 50000, with no mark for thousands",
            kind="bad_value",
        ) from None


def parse_share(given: Amount, what: str) -> float:
    """Read a share from 0 to 1, written like 0.1, 0,1 or 10%. `what` names it in an error message."""
    text = str(given).strip().replace(",", ".")
    with suppress(ValueError):
        share = float(text.removesuffix("%"))
        if text.endswith("%"):
            share /= 100
        if 0 <= share <= 1:
            return share
    raise UserError(f"{what} should be from 0 to 1, such as 0.1 or 10%, not {given}", kind="bad_value")
