"""The costs of many stays under one tariff."""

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
from contract_bandits.v2g.fleet.settings import Tariff
from contract_bandits.v2g.fleet.stays import Stays
from contract_bandits.v2g.fleet.steps import Steps

PUBLISHED = 13 * HOUR  # Day-ahead markets publish tomorrow's prices at about 13:00.
STEPS_IN_A_CHUNK = 8000  # Of all its stays. More is quicker, until a chunk outgrows the processor's cache.
# Rough seconds for a step of a stay: plain, with reserve, and where wasting energy pays. They only choose between one
# process and several, whose start takes a few seconds.
STEP_SECONDS, WORTH_WORKERS = (2e-6, 5e-5, 5e-4), 5.0


class Costs(NamedTuple):
    uncontrolled: Floats
    smart: Floats
    arbitrage: Floats  # V2G without reserve.
    v2g: Floats
    discharged_kwh: Floats


@dataclass(frozen=True)
class Planner:
    steps: Steps
    tariff: Tariff
    efficiency: float

    def without_reserve(self, **tariff: float) -> "Planner":
        return replace(self, steps=self.steps.without_reserve(), tariff=self.tariff.model_copy(update=tariff))

    def costs(self, stays: Stays, label: str = "charging plans") -> Costs:
        return Costs(*self._in_chunks(partial(_costs, self), stays, label, len(Costs._fields)))

    def costs_by_forecast(self, stays: Stays) -> Floats:
        """The smart and V2G costs of plans that are fixed at plug-in, and expect the last published day again."""
        return self._in_chunks(partial(_costs_by_forecast, self), stays, "plans by forecast", 2)

    def batch(self, stays: Stays, forecast: bool = False) -> Batch:
        steps, (first, last) = self.steps, self.steps.span(stays.start, 3600 * stays.hours)
        at = first[:, None] + np.arange((last - first).max())
        opens = steps.origin + steps.length * at
        seconds = np.minimum(stays.end[:, None], opens + steps.length) - np.maximum(stays.start[:, None], opens)
        within = at < last[:, None]
        price, reserve = (np.where(within, row.take(at, mode="clip"), 0) for row in (steps.price, steps.reserve_price))
        if forecast:
            days_ahead = np.maximum((opens - published_until(stays)[:, None]) // DAY + 1, 0)
            earlier = steps.price.take(at - (days_ahead * DAY / steps.length).astype(int), mode="clip")
            price = np.where(np.isfinite(earlier), earlier, price[:, :1])
        cars = (values[:, None] for values in (stays.power, stays.initial, stays.final, stays.lowest, stays.highest))
        return Batch._make([within * seconds / 3600, *self._buy_and_sell(price), reserve, *cars, self.efficiency])

    def _buy_and_sell(self, price: Floats) -> tuple[Floats, Floats]:
        return price + self.tariff.import_fee, price - self.tariff.export_fee - self.tariff.wear

    def _in_chunks(self, work: Callable[[Stays], Floats], stays: Stays, label: str, columns: int) -> Floats:
        """`work` gives a row for each figure. Stays of like length go together, so that few steps are padding."""
        first, last = self.steps.span(stays.start, 3600 * stays.hours)
        chunks = list(_chunks(last - first))
        plain, reserved, wasteful = STEP_SECONDS
        each = plain + reserved * (self.steps.reserve_price > 0)
        each += wasteful * pays_to_waste(*self._buy_and_sell(self.steps.price), self.efficiency)
        seconds = np.append(0, each.cumsum())
        cores = available_cores() if (seconds[last] - seconds[first]).sum() > WORTH_WORKERS else 1
        figures = np.empty((columns, len(stays)))
        with progress(label, len(stays), "stays") as advance:
            solved = in_parallel(work, [stays.take(rows) for rows in chunks], cores, lambda chunk: advance(len(chunk)))
        for rows, part in zip(chunks, solved, strict=True):
            figures[:, rows] = part
        return figures


def published_until(stays: Stays) -> Floats:
    """The end of the last day whose prices are known at plug-in."""
    return stays.start - stays.clock % DAY + DAY * (1 + (stays.clock % DAY >= PUBLISHED))


def _chunks(lengths: Ints) -> Iterator[Ints]:
    order = np.argsort(-lengths, kind="stable")
    while len(order):
        count = max(STEPS_IN_A_CHUNK // lengths[order[0]], 1)
        yield order[:count]
        order = order[count:]


def _costs(planner: Planner, stays: Stays) -> Floats:
    batch = planner.batch(stays)
    plain = batch._replace(reserve_price=np.zeros_like(batch.buy))
    plans = [uncontrolled(plain), smart(plain), best := cheapest(plain)]
    costs = [plan.costs(plain) for plan in plans]
    if batch.reserve_price.any():
        best = cheapest(batch)
    # Each plan may do what the one before does, so a dearer one is rounding.
    return np.vstack([np.minimum.accumulate([*costs, best.costs(batch)]), best.fed.sum(axis=1)])


def _costs_by_forecast(planner: Planner, stays: Stays) -> Floats:
    real, expected = planner.batch(stays), planner.batch(stays, forecast=True)
    return np.array([plan(expected).costs(real) for plan in (smart, cheapest)])
