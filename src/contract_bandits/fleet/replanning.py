"""Dispatch without hindsight, by model predictive control: plan on what is known, and anew when more is.

A plan runs until the next prices come out, the car leaves, or it outstays the plan. When a car will leave is forecast
from the stays that ended before it came and began at a like time of day.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.charging.dispatch import Plans, StayBatch, smart
from contract_bandits.charging.linear_programme import cheapest
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.price_grid import first_unpublished_step, next_publication
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

OWN_STAYS = 60  # The driver's latest.
OTHERS_STAYS = 20  # Anyone's latest that began in the same hour of the day. Together they weigh as one of their own.
BANDWIDTH_HOURS = 2.0  # Of the kernel on the time of arrival.
NIGHT_HOURS = 6.0  # After a stay this long, people leave at their usual time, however late they came.
PRIOR_WEIGHT = 0.5
PRIOR_HOURS = 10.0
HORIZON_QUANTILE = 0.9
HORIZON_HOURS = (6, 48)

STAYS_IN_A_BLOCK = 1500
STAYS_WORTH_WORKERS = 2500
INSTANT = 0.01  # Seconds, within which two times are the same.


@dataclass(frozen=True)
class DepartureForecast:
    """For each of N stays, how long M earlier ones suggest that it lasts."""

    hours: np.ndarray  # (N, M), rising in each row
    weights: np.ndarray  # (N, M)

    @classmethod
    def of(cls, sessions: Sessions, rows: Ints) -> "DepartureForecast":
        """Forecast the sessions in `rows`, each from the sessions that had ended when it began."""
        hour = sessions.wall % DAY / HOUR
        lengths = (sessions.departures - sessions.arrivals) / HOUR
        others = _latest_ended(sessions, hour.astype(int), rows, OTHERS_STAYS)
        drivers = pd.factorize(sessions.details.get("driver", np.full(len(hour), None)))[0]
        own = np.where(drivers[rows, None] >= 0, _latest_ended(sessions, drivers, rows, OWN_STAYS), -1)

        earlier = np.hstack([own, others])
        later_by = ((hour[rows, None] - hour[earlier] + 12) % 24 - 12).astype(np.float32)
        weights = np.exp(-0.5 * (later_by / BANDWIDTH_HOURS) ** 2) * (earlier >= 0)
        weights[:, OWN_STAYS:] /= OTHERS_STAYS
        hours = lengths.astype(np.float32)[earlier]
        hours -= later_by * (hours > NIGHT_HOURS)
        order = hours.argsort(axis=1, kind="stable")
        return cls(np.take_along_axis(hours, order, axis=1), np.take_along_axis(weights, order, axis=1))

    def take(self, rows: Ints) -> "DepartureForecast":
        return DepartureForecast(self.hours[rows], self.weights[rows])

    def horizon(self, hours_so_far: Floats) -> Floats:
        """The further hours within which each car will very likely leave, given that it is still there."""
        left = self.hours - hours_so_far[:, None]
        cumulative = (self.weights * (left > 0)).cumsum(axis=1)
        position = (cumulative > HORIZON_QUANTILE * cumulative[:, -1:]).argmax(axis=1)
        return left[np.arange(len(left)), position].clip(*HORIZON_HOURS).astype(float)

    def survival(self, hours_so_far: Floats, hours_ahead: Floats) -> Floats:
        """The chance that each car is still there at each of `hours_ahead` (N, T), given that it is there now."""
        left = self.hours - hours_so_far[:, None].astype(np.float32)
        weights = self.weights * (left > 0)
        staying = np.einsum("ntm,nm->nt", left[:, None, :] > hours_ahead[..., None], weights)
        # An exponential prior stands in where there are few stays, and makes a stranger's car charge soon.
        prior = PRIOR_WEIGHT * np.exp(-hours_ahead / PRIOR_HOURS)
        return (staying + prior) / (weights.sum(axis=1, keepdims=True) + PRIOR_WEIGHT)


def _latest_ended(sessions: Sessions, groups: Ints, rows: Ints, count: int) -> Ints:
    """For each of `rows`, the last `count` sessions of its group that ended before it began; -1 where fewer did."""
    origin = sessions.arrivals.min()
    span = sessions.departures.max() - origin + 1
    keys = groups * span + sessions.departures - origin  # They sort by group, and then by time.
    order = keys.argsort(kind="stable")
    stop = keys[order].searchsorted(groups[rows] * span + sessions.arrivals[rows] - origin)
    positions = stop[:, None] - 1 - np.arange(count)
    earlier = order[positions.clip(0)]
    return np.where((positions >= 0) & (groups[earlier] == groups[rows, None]), earlier, -1)


class Dispatched(NamedTuple):
    """What came of the plans at the real prices, each (stays,)."""

    cost: Floats  # Without any for the energy that is missing.
    missing_kwh: Floats  # From the battery, when the car left.


class UnknownDepartures(NamedTuple):
    forecast: DepartureForecast
    missing_cost: Floats  # (stays,), for each kWh that the battery lacks when the car leaves.

    def take(self, rows: Ints) -> "UnknownDepartures":
        return UnknownDepartures(self.forecast.take(rows), self.missing_cost[rows])

    def hedged(self, batch: StayBatch, hours_so_far: Floats) -> StayBatch:
        """The batch whose cheapest plan has the least expected cost, with that of any missing energy.

        A step happens only if the car is still there, and each kWh that it adds is then one less that is missing.
        Charge beyond what the driver wants would be a gift, so no plan goes above that.
        """
        middles = batch.hours.cumsum(axis=1) - batch.hours / 2
        present = self.forecast.survival(hours_so_far, middles)
        missing_cost = self.missing_cost[:, None]
        # That cap is not the battery's, so it must not limit the reserve. A flow just forgoes the reserve's price.
        return batch._replace(
            buy=present * (batch.buy + batch.reserve_price - missing_cost * batch.efficiency),
            sell=present * (batch.sell - batch.reserve_price - missing_cost / batch.efficiency),
            reserve_price=np.zeros_like(present),
            highest=np.maximum(batch.final, batch.initial),
        )


class _Block(NamedTuple):
    stays: Stays
    unknown: UnknownDepartures | None


def dispatch_both(
    planner: Planner, stays: Stays, unknown: UnknownDepartures | None = None
) -> tuple[Dispatched, Dispatched]:
    """Dispatch the stays by smart charging and by V2G. Without `unknown`, the real departures are known."""
    block_rows = np.array_split(np.arange(len(stays)), len(stays) // STAYS_IN_A_BLOCK + 1)
    blocks = [_Block(stays.take(rows), None if unknown is None else unknown.take(rows)) for rows in block_rows]
    cores = planner.cores or (available_cores() if len(stays) >= STAYS_WORTH_WORKERS else 1)
    with progress("plans without hindsight", len(stays), "stays") as advance:
        solved = in_parallel(partial(_dispatch_block, planner), blocks, cores, lambda block: advance(len(block.stays)))
    smart_plans, v2g_plans = np.concatenate(solved, axis=-1)
    return Dispatched(*smart_plans), Dispatched(*v2g_plans)


def _dispatch_block(planner: Planner, block: _Block) -> Floats:
    return np.array([_dispatch(planner.without_reserve(), *block, smart), _dispatch(planner, *block, cheapest)])


def _dispatch(
    planner: Planner, stays: Stays, unknown: UnknownDepartures | None, solve: Callable[[StayBatch], Plans]
) -> Dispatched:
    cost = np.zeros(len(stays))
    level = stays.initial.copy()
    now = stays.start.copy()
    rows = np.arange(len(stays))  # The cars that are still plugged in.
    while len(rows):
        hours_so_far = (now - stays.start)[rows] / HOUR
        hours = stays.hours[rows] - hours_so_far
        if unknown is not None:
            hours_to_charge = (stays.final - level)[rows] / (planner.efficiency * stays.power[rows])
            hours = np.maximum(unknown.forecast.take(rows).horizon(hours_so_far), hours_to_charge)
        ahead = replace(stays.take(rows), start=now[rows], hours=hours, initial=level[rows])
        until = np.minimum.reduce([ahead.end, stays.end[rows], next_publication(planner.grid, ahead.start)])
        for chunk in planner.chunks(ahead):
            expected = planner.batch(ahead.take(chunk), as_published=True)
            if unknown is not None:
                expected = unknown.take(rows[chunk]).hedged(expected, hours_so_far[chunk])
            real = planner.batch(replace(ahead, hours=(until - ahead.start) / HOUR).take(chunk))
            followed = _as_far_as(real, solve(expected), expected)
            cost[rows[chunk]] += followed.costs(real)
            level[rows[chunk]] = followed.levels(real)[:, -1]
        level = level.clip(stays.lowest, stays.highest)  # Against rounding error.
        now[rows] = until
        rows = rows[until < stays.end[rows] - INSTANT]
    return Dispatched(cost, np.maximum(stays.final - level, 0))


def _as_far_as(real: StayBatch, plans: Plans, planned: StayBatch) -> Plans:
    """The part of the plans that falls within the hours of `real`."""
    steps = real.hours.shape[1]
    planned_hours = planned.hours[:, :steps]
    share = np.divide(real.hours, planned_hours, out=np.zeros_like(real.hours), where=planned_hours > 0)
    return Plans(share * plans.drawn[:, :steps], share * plans.fed[:, :steps])


def outlasts_prices(planner: Planner, stays: Stays) -> np.ndarray:
    """Whether each stay lasts beyond the prices that are published at plug-in."""
    _, stop = planner.grid.span(stays.start, HOUR * stays.hours)
    return stop > first_unpublished_step(planner.grid, stays.start)
