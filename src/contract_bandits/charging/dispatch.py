"""Merit-order dispatch of batteries: the cheapest plans for many stays at once, when costs are linear.

    cost = Σ buy·drawn - sell·fed - reserve_price·(kW held in reserve)·hours

N counts stays and T steps. A stay with fewer steps is padded with steps of no length.
"""

from typing import Any, NamedTuple

import numpy as np

from contract_bandits.protocol import Floats

RESERVE_HOURS = 0.25  # For how long the battery must be able to deliver what it holds, either way.
TOLERANCE = 1e-7  # kWh
ROUNDING_KWH = 1e-10  # Less than this in a plan is rounding error, and becomes 0.


class StayBatch(NamedTuple):
    """The prices and the cars of N stays."""

    hours: Floats  # (N, T), the time plugged in during each step
    buy: Floats  # (N, T), per kWh drawn
    sell: Floats  # (N, T), per kWh fed back
    reserve_price: Floats  # (N, T), per kW and hour; 0 or more
    power: Floats  # (N, 1), kW at the grid, either way
    initial: Floats  # (N, 1), like the next three: kWh in the battery
    final: Floats
    lowest: Floats
    highest: Floats
    efficiency: float  # Each way.

    def take(self, rows: np.ndarray | list[int]) -> "StayBatch":
        """Select some of the stays."""
        arrays: list[Any] = [np.asarray(field)[rows] for field in self[:-1]]
        return StayBatch._make([*arrays, self.efficiency])


class Plans(NamedTuple):
    """The kWh drawn from the grid and fed to it in each step of each stay, (N, T)."""

    drawn: Floats
    fed: Floats

    def levels(self, batch: StayBatch) -> Floats:
        """The kWh in the battery before and after each step, (N, T + 1)."""
        gains = batch.efficiency * self.drawn - self.fed / batch.efficiency
        return batch.initial + np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))

    def spare(self, batch: StayBatch) -> Floats:
        """The charger's unused capacity in each step, in kW·h, (N, T)."""
        return batch.power * batch.hours - self.drawn - self.fed

    def held(self, batch: StayBatch) -> Floats:
        """The reserve in kW·h, (N, T): the spare capacity, as far as the battery could deliver it all step long."""
        levels = self.levels(batch)
        can_feed = (levels - batch.lowest) * batch.efficiency
        can_draw = (batch.highest - levels) / batch.efficiency
        either_way = np.minimum(can_feed, can_draw)
        kw = np.minimum(either_way[:, :-1], either_way[:, 1:]) / RESERVE_HOURS
        return np.maximum(np.minimum(self.spare(batch), kw * batch.hours), 0)

    def costs(self, batch: StayBatch) -> Floats:
        """The cost of each stay, (N,)."""
        earned = batch.reserve_price * self.held(batch) if batch.reserve_price.any() else 0
        return (batch.buy * self.drawn - batch.sell * self.fed - earned).sum(axis=1)

    def both_ways(self) -> np.ndarray:
        """Whether each stay draws and feeds in the same step, which no charger can, (N,)."""
        return np.minimum(self.drawn, self.fed).max(axis=1) > TOLERANCE


def _fill_in_order(capacities: Floats, amount: Floats) -> Floats:
    """Spread each row's `amount`, (N, 1), over its `capacities`, (N, T), filling each before the next."""
    earlier_capacity = capacities.cumsum(axis=1) - capacities
    return np.clip(amount - earlier_capacity, 0, capacities)


def _kwh_to_draw(batch: StayBatch) -> Floats:
    return (batch.final - batch.initial) / batch.efficiency


def uncontrolled(batch: StayBatch) -> Plans:
    """Charge at full power from arrival until the car has its energy."""
    drawn = _fill_in_order(batch.power * batch.hours, _kwh_to_draw(batch))
    return Plans(drawn, np.zeros_like(drawn))


def smart(batch: StayBatch) -> Plans:
    """Charge in the cheapest steps. That is optimal without discharging, since the battery's limits cannot bind."""
    cheapest_first = batch.buy.argsort(axis=1, kind="stable")
    capacities = batch.power * np.take_along_axis(batch.hours, cheapest_first, axis=1)
    drawn = np.empty_like(batch.buy)
    np.put_along_axis(drawn, cheapest_first, _fill_in_order(capacities, _kwh_to_draw(batch)), axis=1)
    return Plans(drawn, np.zeros_like(drawn))


def relaxed(batch: StayBatch) -> Plans:
    """Find the cheapest plans if a step could both draw and feed, and the battery's level did not limit the reserve.

    Start from feeding at full power in every step. Each step then offers two lots of energy to the battery, each at its
    own price: feeding less, and drawing. What remains is to choose the cheapest lots that keep the level in bounds.
    """
    steps = batch.hours.shape[1]
    eta = batch.efficiency
    max_kwh = batch.power * batch.hours
    # Columns 0 to T - 1 are the lots of feeding less, and the others those of drawing, in kWh at the battery.
    lot_sizes = np.hstack([max_kwh / eta, max_kwh * eta])
    lot_prices = np.hstack([(batch.sell - batch.reserve_price) * eta, (batch.buy + batch.reserve_price) / eta])
    taken = _take_cheapest_lots(batch, lot_sizes, lot_prices)
    drawn = taken[:, steps:] / eta
    fed = max_kwh - taken[:, :steps] * eta
    return Plans(np.where(drawn > ROUNDING_KWH, drawn, 0.0), np.where(fed > ROUNDING_KWH, fed, 0.0))


def _take_cheapest_lots(batch: StayBatch, lot_sizes: Floats, lot_prices: Floats) -> Floats:
    """Choose how much to take of each lot of `relaxed`, (N, 2T), in one pass over the steps.

    The cheapest way to reach a level is to take the cheapest lots offered so far. Those that are needed to stay above
    the lowest level are taken for good, and those that would not fit below the highest are dropped.
    """
    steps = batch.hours.shape[1]
    # The stable sort puts feeding less before drawing at the same price, so that no plan discharges for nothing.
    ranks = lot_prices.argsort(axis=1, kind="stable").argsort(axis=1)
    all_ranks = np.arange(2 * steps)
    # Both are cumulative sums over the lots, from the cheapest up.
    offered = np.zeros(lot_sizes.shape)
    taken = np.zeros(lot_sizes.shape)
    level = batch.initial
    for step in range(steps):
        for lot in (step, steps + step):
            np.add(offered, lot_sizes[:, [lot]], out=offered, where=all_ranks >= ranks[:, [lot]])
        level = level - lot_sizes[:, [step]]
        min_level = batch.lowest if step < steps - 1 else batch.final
        needed = np.maximum(min_level - level, 0)
        taken += np.minimum(offered, needed)
        np.clip(offered, needed, batch.highest - level, out=offered)
        offered -= needed
        level = level + needed
    return np.take_along_axis(np.diff(taken, prepend=0), ranks, axis=1)
