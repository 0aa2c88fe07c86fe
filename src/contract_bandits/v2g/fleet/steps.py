"""Prices on the plans' own steps."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.values.zones import period
from contract_bandits.v2g.alignment import running_totals
from contract_bandits.v2g.fleet.settings import MAX_AMOUNT, euro_size

IMPLAUSIBLE = 0.5  # Euros for a kW of reserve in every hour.


@dataclass(frozen=True)
class Steps:
    origin: float  # Seconds since 1970, like `length`.
    length: float
    price: Floats  # The mean in each step; NaN where any of it has none.
    reserve_price: Floats

    @classmethod
    def of(cls, prices: Prices, minutes: int) -> "Steps":
        length = 60.0 * minutes
        origin = prices.starts[0] // length * length
        means = _means(prices, np.arange(origin, prices.ends[-1] + length, length))
        return cls(origin, length, means, np.zeros(len(means)))

    def with_reserve(self, reserve: float | Prices | None, prices: Prices) -> tuple["Steps", list[str]]:
        """With cautions about it."""
        currency = prices.currency
        if not isinstance(reserve, Prices):
            if reserve is not None and not (isinstance(reserve, Real) and 0 <= reserve <= MAX_AMOUNT):
                raise SettingError(
                    "reserve_price", f"should be 0 to {MAX_AMOUNT:g}, or a file of prices (got {reserve})"
                )
            doubt = f"A reserve price of {reserve} for one kW and hour is implausible. Divide a price per MW by 1,000."
            notes: list[str] = [doubt] if reserve and reserve > IMPLAUSIBLE * euro_size(prices) else []
            return replace(self, reserve_price=np.full(len(self.price), reserve or 0.0)), notes
        if reserve.currency != currency:
            raise SettingError("reserve_price", f"is in {reserve.currency}, but the prices are in {currency}")
        edges = (self.origin + self.length * np.arange(len(self.price) + 1)).astype(float)
        means, priced = _means(reserve, edges), np.isfinite(self.price)
        if (lacking := np.isnan(means[priced]).mean()) == 1:
            covers = period(reserve.starts[0], reserve.ends[-1])
            raise SettingError("reserve_price", f"covers {covers}, but the prices cover {period(*edges[[0, -1]])}")
        notes = [f"{lacking:.1%} of the prices' period has no reserve price, and earns none."] * bool(lacking)
        return replace(self, reserve_price=np.maximum(np.nan_to_num(means), 0)), notes

    def without_reserve(self) -> "Steps":
        return replace(self, reserve_price=np.zeros(len(self.price)))

    def span(self, starts: Floats, seconds: Floats) -> tuple[Ints, Ints]:
        """The first step of each stretch of time, and the one after its last."""
        first, last = ((times - self.origin).round(3) / self.length for times in (starts, starts + seconds))
        return np.floor(first).astype(int), np.ceil(last).astype(int)

    def cover(self, starts: Floats, seconds: Floats) -> np.ndarray:
        first, last = self.span(starts, seconds)
        priced = np.append(0, np.isfinite(self.price).cumsum())
        return priced.take(last, mode="clip") - priced.take(first, mode="clip") == last - first


def _means(prices: Prices, edges: Floats) -> Floats:
    knots, paid, priced = running_totals(prices)
    length = edges[1] - edges[0]
    whole = np.diff(np.interp(edges, knots, priced)) > length - 1e-3
    # Rounded, so that the steps of one hour have exactly equal prices.
    return np.where(whole, (np.diff(np.interp(edges, knots, paid)) / length).round(9), np.nan)
