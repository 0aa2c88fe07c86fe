"""Amounts of money and shares, as users write them. Inside a campaign, money is a whole number of cents."""

from contextlib import suppress
from decimal import Decimal, InvalidOperation

from contract_bandits.exceptions import UserError

Amount = float | int | str | Decimal
MAX_AMOUNT = 10**9
CENT_TOLERANCE = Decimal("1e-6")  # Forgives a float's own rounding, as in 0.1 + 0.2.


def parse_cents(amount: Amount, what: str) -> int:
    """Convert an amount of money to cents. `what` names it in an error message."""
    try:
        exact = Decimal(str(amount).strip())
    except InvalidOperation:
        raise UserError(f"{what}: {amount!r} is not an amount; write it like 9 or 9.50") from None
    if not exact.is_finite() or abs(exact) > MAX_AMOUNT:
        raise UserError(f"{what}: {amount} is not an amount within the limit of {MAX_AMOUNT:,}")
    cents = round(exact * 100)
    if abs(exact * 100 - cents) > CENT_TOLERANCE:
        raise UserError(f"{what}: {amount} is not in whole cents")
    return cents


def parse_share(given: Amount, what: str) -> float:
    """Read a share from 0 to 1, written like 0.1, 0,1 or 10%. `what` names it in an error message."""
    text = str(given).strip().replace(",", ".")
    with suppress(ValueError):
        share = float(text.removesuffix("%"))
        if text.endswith("%"):
            share /= 100
        if 0 <= share <= 1:
            return share
    raise UserError(f"{what} should be from 0 to 1, such as 0.1 or 10%, not {given}")


def to_money(cents: int | None) -> float | None:
    """Convert an optional amount, such as the budget, to the user's money."""
    return None if cents is None else cents / 100


def format_cents(cents: int) -> str:
    return f"{cents / 100:,.2f}"
