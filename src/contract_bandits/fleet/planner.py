"""The costs of many stays under one tariff, from charging plans that are solved in vectorised chunks."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from contract_bandits.charging.dispatch import StayBatch, smart, uncontrolled
from contract_bandits.charging.linear_programme import cheapest, pays_to_waste
from contract_bandits.fleet.price_grid import PriceGrid, expected_prices
from contract_bandits.fleet.results import TariffUsed
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.values.periods import HOUR
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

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
    wear: float
    efficiency: float
    cores: int | None = None  # None to choose by the size of the work.

    @property
    def tariff(self) -> TariffUsed:
        """The fees, as means if they vary."""
        grid = self.grid
        return TariffUsed(grid.mean_fee(grid.import_fee), grid.mean_fee(grid.export_fee), self.wear)

    def without_reserve(self) -> "Planner":
        return replace(self, grid=self.grid.without_reserve())

    def with_tariff(
        self, import_fee: float | None = None, export_fee: float | None = None, wear: float | None = None
    ) -> "Planner":
        """A copy with other costs. An import fee that varies keeps its shape, and is scaled to the new mean."""
        imports = self.grid.import_fee
        exports = self.grid.export_fee
        if import_fee is not None:
            mean = self.tariff.import_fee
            imports = import_fee * (imports / mean if mean else np.ones(len(imports)))
        if export_fee is not None:
            exports = np.full(len(exports), export_fee)
        grid = self.grid.with_fees(imports, np.maximum(exports, -imports))  # A refund cannot exceed the fee.
        return replace(self, grid=grid, wear=self.wear if wear is None else wear)

    def costs(self, stays: Stays, label: str = "charging plans") -> StayCosts:
        """Plan every stay alone, with all its prices known. `label` names the work in the progress display."""
        chunk_rows = list(self.chunks(stays))
        chunks = [stays.take(rows) for rows in chunk_rows]
        cores = self.cores or self._cores_worth_using(*self.grid.span(stays.start, HOUR * stays.hours))
        with progress(label, len(stays), "stays") as advance:
            solved = in_parallel(partial(_costs, self), chunks, cores, lambda chunk: advance(len(chunk)))
        joined = np.empty((len(StayCosts._fields), len(stays)))
        for rows, part in zip(chunk_rows, solved, strict=True):
            joined[:, rows] = part
        return StayCosts(*joined)

    def chunks(self, stays: Stays) -> Iterator[Ints]:
        """The stays to solve at once. Those of like length go together, so that few steps are padding."""
        first, stop = self.grid.span(stays.start, HOUR * stays.hours)
        lengths = np.maximum(stop - first, 1)
        longest_first = np.argsort(-lengths, kind="stable")
        while len(longest_first):
            count = max(STEPS_IN_A_CHUNK // lengths[longest_first[0]], 1)
            yield longest_first[:count]
            longest_first = longest_first[count:]

    def batch(self, stays: Stays, as_published: bool = False) -> StayBatch:
        """The solver's input, with the real prices or with those expected at each stay's start.

        Stays shorter than the longest are padded with steps of no length.
        """
        grid = self.grid
        first, stop = grid.span(stays.start, HOUR * stays.hours)
        steps = first[:, None] + np.arange((stop - first).max())  # (stays, steps), indices into the grid
        in_stay = steps < stop[:, None]
        step_starts = grid.origin + grid.step_seconds * steps
        plugged_from = np.maximum(stays.start[:, None], step_starts)
        plugged_until = np.minimum(stays.end[:, None], step_starts + grid.step_seconds)

        def prices(series: Floats) -> Floats:
            if as_published and series.any():
                return np.where(in_stay, expected_prices(grid, series, steps, stays.start), 0)
            return np.where(in_stay, series.take(steps, mode="clip"), 0)

        def fees(series: Floats) -> Floats:
            known = series.take(steps, mode="clip")
            if np.isnan(known).any():  # Dated fees may end before a plan does.
                return np.where(np.isnan(known), expected_prices(grid, series, steps, stays.start), known)
            return known

        price = prices(grid.price)
        return StayBatch(
            hours=in_stay * (plugged_until - plugged_from) / HOUR,
            buy=price + fees(grid.import_fee),
            sell=price - fees(grid.export_fee) - self.wear,
            reserve_price=prices(grid.reserve_price),
            power=stays.power[:, None],
            initial=stays.initial[:, None],
            final=stays.final[:, None],
            lowest=stays.lowest[:, None],
            highest=stays.highest[:, None],
            efficiency=self.efficiency,
        )

    def _cores_worth_using(self, first: Ints, stop: Ints) -> int:
        """All cores if the stays over these spans of the grid would take long to solve, and otherwise one."""
        buy = self.grid.price + self.grid.import_fee
        sell = self.grid.price - self.grid.export_fee - self.wear
        seconds_by_step = SECONDS_A_STEP + MORE_SECONDS_WITH_RESERVE * (self.grid.reserve_price > 0)
        seconds_by_step += MORE_SECONDS_IF_WASTING_PAYS * pays_to_waste(buy, sell, self.efficiency)
        cumulative = np.append(0, seconds_by_step.cumsum())
        seconds = (cumulative[stop] - cumulative[first]).sum()
        return available_cores() if seconds > SECONDS_WORTH_WORKERS else 1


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
