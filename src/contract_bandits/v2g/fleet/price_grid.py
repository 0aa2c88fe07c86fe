"""Prices resampled to the equal time steps of the charging plans."""

from dataclasses import dataclass, replace
from numbers import Real

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.values.zones import format_period
from contract_bandits.v2g.alignment import running_totals
from contract_bandits.v2g.fleet.settings import MAX_AMOUNT, euro_size

IMPLAUSIBLE_RESERVE_PRICE = 0.5  # Euros for a kW in every hour.
TIME_DECIMALS = 3  # Times are compared to the millisecond.


@dataclass(frozen=True)
class PriceGrid:
    """The mean prices of energy and of reserve in each step."""

    origin: float  # The start of step 0, in seconds since 1970.
    step_seconds: float
    price: Floats  # (steps,), per kWh; NaN where any part of the step has no price
    reserve_price: Floats  # (steps,), per kW and hour

    @classmethod
    def of(cls, prices: Prices, step_minutes: int) -> "PriceGrid":
        """A grid over the prices' whole period, without reserve."""
        step_seconds = 60.0 * step_minutes
        origin = prices.starts[0] // step_seconds * step_seconds
        means = _step_means(prices, np.arange(origin, prices.ends[-1] + step_seconds, step_seconds))
        return cls(origin, step_seconds, means, np.zeros(len(means)))

    def with_reserve(self, reserve: float | Prices | None, prices: Prices) -> tuple["PriceGrid", list[str]]:
        """A copy with this reserve price, and any cautions about it. `prices` are those that the grid was made of."""
        if reserve is None:
            return self.without_reserve(), []
        if isinstance(reserve, Prices):
            return self._with_reserve_series(reserve, prices.currency)
        if not (isinstance(reserve, Real) and 0 <= reserve <= MAX_AMOUNT):
            raise SettingError("reserve_price", f"should be 0 to {MAX_AMOUNT:g}, or a file of prices (got {reserve})")
        notes = []
        if reserve > IMPLAUSIBLE_RESERVE_PRICE * euro_size(prices):
            notes.append(
                f"A reserve price of {reserve} for one kW and hour is implausible. Divide a price per MW by 1,000."
            )
        return replace(self, reserve_price=np.full(len(self.price), reserve or 0.0)), notes

    def _with_reserve_series(self, reserve: Prices, currency: str) -> tuple["PriceGrid", list[str]]:
        if reserve.currency != currency:
            raise SettingError("reserve_price", f"is in {reserve.currency}, but the prices are in {currency}")
        edges = (self.origin + self.step_seconds * np.arange(len(self.price) + 1)).astype(float)
        means = _step_means(reserve, edges)
        share_lacking = np.isnan(means[np.isfinite(self.price)]).mean()
        if share_lacking == 1:
            reserve_period = format_period(reserve.starts[0], reserve.ends[-1])
            price_period = format_period(edges[0], edges[-1])
            raise SettingError("reserve_price", f"covers {reserve_period}, but the prices cover {price_period}")
        notes = []
        if share_lacking:
            notes.append(f"{share_lacking:.1%} of the prices' period has no reserve price, and earns none.")
        return replace(self, reserve_price=np.maximum(np.nan_to_num(means), 0)), notes

    def without_reserve(self) -> "PriceGrid":
        return replace(self, reserve_price=np.zeros(len(self.price)))

    def span(self, starts: Floats, seconds: Floats) -> tuple[Ints, Ints]:
        """The first step of each stretch of time, and the one after its last."""
        first = np.floor(self._in_steps(starts)).astype(int)
        stop = np.ceil(self._in_steps(starts + seconds)).astype(int)
        return first, stop

    def covers(self, starts: Floats, seconds: Floats) -> np.ndarray:
        """Whether each stretch of time has a price in all its steps."""
        first, stop = self.span(starts, seconds)
        priced_before = np.append(0, np.isfinite(self.price).cumsum())
        return priced_before.take(stop, mode="clip") - priced_before.take(first, mode="clip") == stop - first

    def _in_steps(self, times: Floats) -> Floats:
        return (times - self.origin).round(TIME_DECIMALS) / self.step_seconds


def _step_means(prices: Prices, edges: Floats) -> Floats:
    """The mean price between each two equally spaced `edges`; NaN where any part has no price."""
    times, price_integral, priced_seconds = running_totals(prices)
    step_seconds = edges[1] - edges[0]
    fully_priced = np.diff(np.interp(edges, times, priced_seconds)) > step_seconds - 10.0**-TIME_DECIMALS
    means = np.diff(np.interp(edges, times, price_integral)) / step_seconds
    # Rounded, so that the steps of one hour have exactly equal prices.
    return np.where(fully_priced, means.round(9), np.nan)
