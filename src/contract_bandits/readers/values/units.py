"""Price units as headers spell them."""

import re
from typing import NamedTuple

CURRENCY_CODES = (
    "aud bam bgn brl cad chf cny czk dkk eur gbp huf inr isk jpy krw mkd mxn nok nzd pln ron rsd sek sgd "
    "try uah usd zar"
)
# The currency of each name for a main unit of money.
MAIN_UNITS = {code: code.upper() for code in CURRENCY_CODES.split()} | {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "$": "USD",
    "zł": "PLN",
}
# The same for a hundredth of one. None: the name does not tell the currency.
HUNDREDTHS = {
    **dict.fromkeys(["c", "ct", "cts", "cent", "cents", "¢", "øre", "ore"], None),
    **dict.fromkeys(["eurocent", "eurocents", "eurct", "€ct", "€c", "c€", "snt"], "EUR"),
    "p": "GBP",
    "pence": "GBP",
    "öre": "SEK",
    "rp": "CHF",
}
_MONEY = "|".join(re.escape(name) for name in sorted([*MAIN_UNITS, *HUNDREDTHS], key=len, reverse=True))
# Up to two names of money, as in "NOK øre", and then the k or m of kWh or MWh.
_UNIT = re.compile(
    rf"(?:(?<![^\W\d])(?:({_MONEY})[ -])?({_MONEY})\.? ?(?:/|per |pro |je )? ?|(?:/|per |pro ) ?)"
    r"([km]) ?w(?:h|/h| per h)"
)


class PriceUnit(NamedTuple):
    """A unit of money per unit of energy."""

    text: str  # Such as "EUR/MWh".
    currency: str | None
    per_kwh: float  # Multiply by it to get main units of the currency per kWh.


def unit_in(text: str) -> PriceUnit | None:
    """The first unit of price in a header, title or cell."""
    match = _UNIT.search(text.casefold().replace("_", " "))
    if match is None:
        return None
    qualifier, money, prefix = match.groups()
    currency = MAIN_UNITS.get(money) or HUNDREDTHS.get(money) or MAIN_UNITS.get(qualifier)
    names = [name.upper() if name in CURRENCY_CODES.split() else name for name in (qualifier, money) if name]
    energy = "MWh" if prefix == "m" else "kWh"
    money_factor = 0.01 if money in HUNDREDTHS or qualifier in HUNDREDTHS else 1.0
    energy_factor = 0.001 if energy == "MWh" else 1.0
    return PriceUnit(f"{' '.join(names)}/{energy}", currency, money_factor * energy_factor)
