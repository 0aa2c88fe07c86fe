"""Prices resampled to the equal time steps of the charging plans, and which of them are known at a moment."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from contract_bandits.charging.alignment import running_totals, utc_offsets
from contract_bandits.exceptions import SettingError
from contract_bandits.fleet.settings import euro_size
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.provenance import warning
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.readers.values.zones import format_period

IMPLAUSIBLE_RESERVE_PRICE = 0.5  # Euros for a kW in every hour.
DAYS_BEYOND = 15
TIME_DECIMALS = 3  # Times are compared to the millisecond.

PUBLICATION_TIME = 13 * HOUR  # Day-ahead markets publish tomorrow's prices at about 13:00.
DAYS_AVERAGED = 7


@dataclass(frozen=True)
class PriceGrid:
    """The mean prices and fees in each step. It goes on past the last price, for plans that look beyond that."""

    origin: float  # The start of step 0, in seconds since 1970.
    step_seconds: float
    price: Floats  # (steps,), per kWh; NaN where any part of the step has no price
    reserve_price: Floats  # (steps,), per kW and hour
    clock: Floats  # (steps,), the local clock at each step's start; UTC if that is unknown
    import_fee: Floats  # (steps,), per kWh, like the next
    export_fee: Floats

    @classmethod
    def of(cls, prices: Prices, step_minutes: int) -> "PriceGrid":
        """A grid over the prices' whole period, without reserve or fees."""
        step_seconds = 60.0 * step_minutes
        origin = prices.starts[0] // step_seconds * step_seconds
        edges = np.arange(origin, prices.ends[-1] + DAYS_BEYOND * DAY, step_seconds)
        clock = edges[:-1] + np.nan_to_num(utc_offsets(prices, edges[:-1]))
        zeros = np.zeros(len(clock))
        return cls(origin, step_seconds, _step_means(prices, edges), zeros, clock, zeros, zeros)

    def step_means(self, series: Prices) -> Floats:
        """The mean of another series in each step; NaN where it has a gap."""
        return _step_means(series, (self.origin + self.step_seconds * np.arange(len(self.price) + 1)).astype(float))

    def with_fees(self, import_fee: Floats, export_fee: Floats) -> "PriceGrid":
        return replace(self, import_fee=import_fee, export_fee=export_fee)

    @property
    def has_varying_fees(self) -> bool:
        return bool(np.ptp(self.import_fee) or np.ptp(self.export_fee))

    def mean_fee(self, fees: Floats) -> float:
        """The mean of one of the fees over the time that has prices."""
        known = fees[np.isfinite(self.price + fees)]
        if not len(known):
            return 0.0
        return float(known.mean() if np.ptp(known) else known[0])

    def require_fees(self, starts: Floats, seconds: Floats) -> None:
        """Refuse a dated fee that has a gap under one of these stretches of time."""
        first, stop = self.span(starts, seconds)
        size = len(self.price) + 1
        needed = (np.bincount(first, minlength=size) - np.bincount(stop, minlength=size)).cumsum()[:-1] > 0
        for key, fees in (("import_fee", self.import_fee), ("export_fee", self.export_fee)):
            if (lacking := needed & np.isnan(fees)).any():
                when = self.describe_step(int(lacking.argmax()))
                raise SettingError(key, f"has no fee at {when}, when a car is plugged in", kind="no_price")

    def describe_step(self, step: int) -> str:
        return f"{pd.Timestamp(self.clock[step], unit='s'):%Y-%m-%d %H:%M}"

    def clock_at(self, times: Floats) -> Floats:
        steps = np.floor(self._in_steps(times)).astype(int)
        return self.clock[steps] + (times - self.origin).round(TIME_DECIMALS) - self.step_seconds * steps

    def with_reserve(self, reserve: float | Prices | None, prices: Prices) -> tuple["PriceGrid", list[Note]]:
        """A copy with this reserve price, and any cautions about it. `prices` are those that the grid was made of."""
        if reserve is None:
            return self.without_reserve(), []
        if isinstance(reserve, Prices):
            return self._with_reserve_series(reserve, prices)
        notes = _reserve_warnings(reserve, prices, "Divide a price per MW by 1,000.")
        return replace(self, reserve_price=np.full(len(self.price), reserve or 0.0)), notes

    def _with_reserve_series(self, reserve: Prices, prices: Prices) -> tuple["PriceGrid", list[Note]]:
        if reserve.currency != prices.currency:
            complaint = f"is in {reserve.currency}, but the prices are in {prices.currency}"
            raise SettingError("reserve_price", complaint, kind="other_currency")
        means = self.step_means(reserve)
        share_lacking = np.isnan(means[np.isfinite(self.price)]).mean()
        if share_lacking == 1:
            reserve_period = format_period(reserve.starts[0], reserve.ends[-1])
            price_period = format_period(prices.starts[0], prices.ends[-1])
            complaint = f"covers {reserve_period}, but the prices cover {price_period}"
            raise SettingError("reserve_price", complaint, kind="no_price")
        notes = _reserve_warnings(np.nanmedian(means), prices, "Check the reserve's unit.")
        if share_lacking:
            text = f"{share_lacking:.1%} of the prices' period has no reserve price, and earns none."
            notes.append(Note(text, "reserve_gaps", "reserve_price"))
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


def _reserve_warnings(typical: float, prices: Prices, advice: str) -> list[Note]:
    if typical <= IMPLAUSIBLE_RESERVE_PRICE * euro_size(prices):
        return []
    text = f"A reserve price of {typical:g} for one kW and hour is implausible. {advice}"
    return [warning(text, "implausible_reserve_price", "reserve_price")]


def _step_means(prices: Prices, edges: Floats) -> Floats:
    """The mean price between each two equally spaced `edges`; NaN where any part has no price."""
    times, price_integral, priced_seconds = running_totals(prices)
    step_seconds = edges[1] - edges[0]
    fully_priced = np.diff(np.interp(edges, times, priced_seconds)) > step_seconds - 10.0**-TIME_DECIMALS
    means = np.diff(np.interp(edges, times, price_integral)) / step_seconds
    # Rounded, so that the steps of one hour have exactly equal prices.
    return np.where(fully_priced, means.round(9), np.nan)


def first_unpublished_step(grid: PriceGrid, now: Floats) -> Ints:
    """At each of the times `now`, the first step that reaches into a day whose prices are not out yet."""
    days_out = (grid.clock_at(now) - PUBLICATION_TIME) // DAY + 2
    return np.maximum.accumulate(grid.clock + grid.step_seconds).searchsorted(DAY * days_out, side="right")


def next_publication(grid: PriceGrid, now: Floats) -> Floats:
    """The first time after each of `now` at which prices come out."""
    clock = DAY * ((grid.clock_at(now) - PUBLICATION_TIME) // DAY + 1) + PUBLICATION_TIME
    step = np.maximum.accumulate(grid.clock).searchsorted(clock, side="right") - 1
    return grid.origin + grid.step_seconds * step + clock - grid.clock[step]


def expected_prices(grid: PriceGrid, series: Floats, steps: Ints, now: Floats) -> Floats:
    """A series of the grid in `steps` (N, T), as it is expected at the times `now` (N,).

    A price that is not out yet, or is missing, is expected to be the mean at that time of the last published days.
    """
    day = round(DAY / grid.step_seconds)
    after_last_price = np.flatnonzero(np.isfinite(grid.price))[-1] + 1
    unknown_from = np.minimum(first_unpublished_step(grid, now), after_last_price)[:, None]
    expected = np.where(steps < unknown_from, series.take(steps, mode="clip"), np.nan)
    rows, columns = np.nonzero(np.isnan(expected))
    days_back = np.maximum((steps - unknown_from)[rows, columns] // day + 1, 1)
    earlier = steps[rows, columns][:, None] - day * (days_back[:, None] + np.arange(DAYS_AVERAGED))
    history = np.where(earlier >= 0, series.take(earlier, mode="clip"), np.nan)
    days_known = np.isfinite(history).sum(axis=1)
    means = np.nansum(history, axis=1) / np.maximum(days_known, 1)
    expected[rows, columns] = np.where(days_known > 0, means.round(9), np.nan_to_num(expected[rows, 0]))
    return expected


def usual_prices(grid: PriceGrid, now: Floats) -> Floats:
    """At each of the times `now`, the mean price of the last published days."""
    stop = first_unpublished_step(grid, now)
    start = np.maximum(stop - round(DAYS_AVERAGED * DAY / grid.step_seconds), 0)
    totals = np.append(0, np.nancumsum(grid.price))
    counts = np.append(0, np.isfinite(grid.price).cumsum())
    return (totals[stop] - totals[start]) / np.maximum(counts[stop] - counts[start], 1)
