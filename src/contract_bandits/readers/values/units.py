"""Price units as headers spell them."""

import re
from typing import NamedTuple

CODES = (
    "aud bam bgn brl cad chf cny czk dkk eur gbp huf inr isk jpy krw mkd mxn nok nzd pln ron rsd sek sgd "
    "try uah usd zar"
)
MAIN_UNITS = {code: code.upper() for code in CODES.split()} | {
    "€": "EUR",
    "euro": "EUR",
    "euros": "EUR",
    "£": "GBP",
    "$": "USD",
    "zł": "PLN",
}
# None: the name does not tell the currency.
HUNDREDTHS = dict.fromkeys(["c", "ct", "cts", "cent", "cents", "¢", "øre", "ore"]) | {
    "p": "GBP",
    "pence": "GBP",
    "öre": "SEK",
    "rp": "CHF",
    "snt": "EUR",
}
HUNDREDTHS |= dict.fromkeys(["eurocent", "eurocents", "eurct", "€ct", "€c", "c€"], "EUR")
_MONEY = "|".join(re.escape(name) for name in sorted([*MAIN_UNITS, *HUNDREDTHS], key=len, reverse=True))
_UNIT = re.compile(
    rf"(?:(?<![^\W\d])(?:({_MONEY})[ -])?({_MONEY})\.? ?(?:/|per |pro |je )? ?|(?:/|per |pro ) ?)"
    r"([km]) ?w(?:h|/h| per h)"
)


class PriceUnit(NamedTuple):
    text: str
    currency: str | None
    per_kwh: float  # Multiply by it to get main units of the currency per kWh.


def unit_in(text: str) -> PriceUnit | None:
    match = _UNIT.search(text.casefold().replace("_", " "))
    if match is None:
        return None
    before, money, prefix = match.groups()
    cents = money in HUNDREDTHS or before in HUNDREDTHS
    currency = MAIN_UNITS.get(money) or HUNDREDTHS.get(money) or MAIN_UNITS.get(before)
    names = [name.upper() if name in CODES.split() else name for name in (before, money) if name]
    spelled = f"{' '.join(names)}/{'MWh' if prefix == 'm' else 'kWh'}"
    return PriceUnit(spelled, currency, (0.01 if cents else 1.0) * (0.001 if prefix == "m" else 1.0))
