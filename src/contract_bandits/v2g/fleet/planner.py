"""The costs of many stays under one tariff, from charging plans that are solved in vectorised chunks."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel
from contract_bandits.v2g.charging.dispatch import Batch, smart, uncontrolled
from contract_bandits.v2g.charging.dispatch_exact import cheapest, pays_to_waste
from contract_bandits.v2g.fleet.price_grid import PriceGrid
from contract_bandits.v2g.fleet.settings import Tariff
from contract_bandits.v2g.fleet.stays import Stays

PUBLICATION_TIME = 13 * HOUR  # Day-ahead markets publish tomorrow's prices at about 13:00.
STEPS_IN_A_CHUNK = 8000  # Of all its stays. More is quicker, until a chunk outgrows the processor's cache.

# Rough solving times for one step of a stay. They only choose between one process and several.
SECONDS_A_STEP = 2e-6
MORE_SECONDS_WITH_RESERVE = 5e-5
MORE_SECONDS_IF_WASTING_PAYS = 5e-4
SECONDS_WORTH_WORKERS = 5.0  # Starting them takes a few.


class StayCosts(NamedTuple):
    """What each stay costs under each plan, and the energy that V2G feeds back. All are (stays,)."""

    uncontrolled: Floats
    smart: Floats
    arbitrage: Floats  # V2G without reserve.
    v2g: Floats
    discharged_kwh: Floats


@dataclass(frozen=True)
class Planner:
    """Plans stays on one grid of prices, under one tariff."""

    grid: PriceGrid
    tariff: Tariff
    efficiency: float
    cores: int | None = None  # None to choose by the size of the work.

    def without_reserve(self, **tariff_changes: float) -> "Planner":
        """A copy that earns nothing from reserve, with any changes to the tariff."""
        return replace(self, grid=self.grid.without_reserve(), tariff=self.tariff.model_copy(update=tariff_changes))

    def costs(self, stays: Stays, label: str = "charging plans") -> StayCosts:
        """Plan every stay with all its prices known. `label` names the work in the progress display."""
        return StayCosts(*self._in_chunks(partial(_costs, self), stays, label, figures=len(StayCosts._fields)))

    def costs_by_forecast(self, stays: Stays) -> Floats:
        """The smart and V2G costs, (2, stays), of plans fixed at plug-in that expect the last published day again."""
        return self._in_chunks(partial(_costs_by_forecast, self), stays, "plans by forecast", figures=2)

    def batch(self, stays: Stays, forecast: bool = False) -> Batch:
        """The solver's input. Stays shorter than the longest are padded with steps of no length."""
        grid = self.grid
        first, stop = grid.span(stays.start, HOUR * stays.hours)
        steps = first[:, None] + np.arange((stop - first).max())  # (stays, steps), indices into the grid
        in_stay = steps < stop[:, None]
        step_starts = grid.origin + grid.step_seconds * steps
        plugged_from = np.maximum(stays.start[:, None], step_starts)
        plugged_until = np.minimum(stays.end[:, None], step_starts + grid.step_seconds)
        price = np.where(in_stay, grid.price.take(steps, mode="clip"), 0)
        if forecast:
            days_back = np.maximum((step_starts - published_until(stays)[:, None]) // DAY + 1, 0)
            steps_back = (days_back * DAY / grid.step_seconds).astype(int)
            last_published = grid.price.take(steps - steps_back, mode="clip")
            price = np.where(np.isfinite(last_published), last_published, price[:, :1])
        buy, sell = self._buy_and_sell(price)
        return Batch(
            hours=in_stay * (plugged_until - plugged_from) / HOUR,
            buy=buy,
            sell=sell,
            reserve_price=np.where(in_stay, grid.reserve_price.take(steps, mode="clip"), 0),
            power=stays.power[:, None],
            initial=stays.initial[:, None],
            final=stays.final[:, None],
            lowest=stays.lowest[:, None],
            highest=stays.highest[:, None],
            efficiency=self.efficiency,
        )

    def _buy_and_sell(self, price: Floats) -> tuple[Floats, Floats]:
        """What a kWh drawn costs, and what a kWh fed back earns, after fees and wear."""
        return price + self.tariff.import_fee, price - self.tariff.export_fee - self.tariff.wear

    def _in_chunks(self, solve: Callable[[Stays], Floats], stays: Stays, label: str, figures: int) -> Floats:
        """Apply `solve` to chunks of the stays, and join its results to (figures, stays)."""
        first, stop = self.grid.span(stays.start, HOUR * stays.hours)
        chunk_rows = list(_chunk_rows(stop - first))
        chunks = [stays.take(rows) for rows in chunk_rows]
        cores = self.cores or self._cores_worth_using(first, stop)
        with progress(label, len(stays), "stays") as advance:
            solved = in_parallel(solve, chunks, cores, lambda chunk: advance(len(chunk)))
        joined = np.empty((figures, len(stays)))
        for rows, part in zip(chunk_rows, solved, strict=True):
            joined[:, rows] = part
        return joined

    def _cores_worth_using(self, first: Ints, stop: Ints) -> int:
        """All cores if the stays over these spans of the grid would take long to solve, and otherwise one."""
        buy, sell = self._buy_and_sell(self.grid.price)
        seconds_by_step = SECONDS_A_STEP + MORE_SECONDS_WITH_RESERVE * (self.grid.reserve_price > 0)
        seconds_by_step += MORE_SECONDS_IF_WASTING_PAYS * pays_to_waste(buy, sell, self.efficiency)
        cumulative = np.append(0, seconds_by_step.cumsum())
        seconds = (cumulative[stop] - cumulative[first]).sum()
        return available_cores() if seconds > SECONDS_WORTH_WORKERS else 1


def published_until(stays: Stays) -> Floats:
    """The end of the last day whose prices are known at plug-in."""
    time_of_day = stays.clock % DAY
    days_known = np.where(time_of_day >= PUBLICATION_TIME, 2, 1)
    return stays.start - time_of_day + DAY * days_known


def _chunk_rows(lengths: Ints) -> Iterator[Ints]:
    """The stays in each chunk. Those of like length go together, so that few steps are padding."""
    longest_first = np.argsort(-lengths, kind="stable")
    while len(longest_first):
        count = max(STEPS_IN_A_CHUNK // lengths[longest_first[0]], 1)
        yield longest_first[:count]
        longest_first = longest_first[count:]


def _costs(planner: Planner, stays: Stays) -> Floats:
    """A row for each field of `StayCosts`."""
    batch = planner.batch(stays)
    no_reserve = batch._replace(reserve_price=np.zeros_like(batch.buy))
    arbitrage = cheapest(no_reserve)
    v2g = cheapest(batch) if batch.reserve_price.any() else arbitrage
    costs = [
        uncontrolled(no_reserve).costs(no_reserve),
        smart(no_reserve).costs(no_reserve),
        arbitrage.costs(no_reserve),
        v2g.costs(batch),
    ]
    # Each plan may do all that the one before does, so a higher cost is only rounding error.
    return np.vstack([np.minimum.accumulate(costs), v2g.fed.sum(axis=1)])


def _costs_by_forecast(planner: Planner, stays: Stays) -> Floats:
    real = planner.batch(stays)
    expected = planner.batch(stays, forecast=True)
    return np.array([smart(expected).costs(real), cheapest(expected).costs(real)])
