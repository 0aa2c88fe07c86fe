"""The cheapest plans for many stays, at linear costs.

    cost = Σ buy·drawn - sell·fed - reserve_price·(kW held)·hours

N counts stays and T steps. A stay with fewer steps is padded with steps of no length.
"""

from typing import Any, NamedTuple

import numpy as np

from contract_bandits.protocol import Floats

RESERVE_HOURS = 0.25  # For how long the battery must be able to deliver what it holds, either way.
TOLERANCE = 1e-7  # kWh


class Batch(NamedTuple):
    hours: Floats  # (N, T)
    buy: Floats  # (N, T), per kWh drawn
    sell: Floats  # (N, T), per kWh fed back
    reserve_price: Floats  # (N, T), per kW and hour; 0 or more
    power: Floats  # (N, 1), kW at the grid, either way
    initial: Floats  # (N, 1), like the next three: kWh in the battery
    final: Floats
    lowest: Floats
    highest: Floats
    efficiency: float

    def take(self, rows: np.ndarray | list[int]) -> "Batch":
        arrays: list[Any] = [np.asarray(field)[rows] for field in self[:-1]]
        return Batch._make([*arrays, self.efficiency])


class Plans(NamedTuple):
    """kWh at the grid in each step, (N, T)."""

    drawn: Floats
    fed: Floats

    def levels(self, batch: Batch) -> Floats:
        """The battery before and after each step, (N, T + 1)."""
        gains = batch.efficiency * self.drawn - self.fed / batch.efficiency
        return batch.initial + np.pad(gains.cumsum(axis=1), ((0, 0), (1, 0)))

    def spare(self, batch: Batch) -> Floats:
        """kW·h by which the charger could move either way."""
        return batch.power * batch.hours - self.drawn - self.fed

    def held(self, batch: Batch) -> Floats:
        """kW·h of reserve: what is spare, as far as the battery could deliver it throughout the step."""
        levels = self.levels(batch)
        reach = np.minimum((levels - batch.lowest) * batch.efficiency, (batch.highest - levels) / batch.efficiency)
        kw = np.minimum(reach[:, :-1], reach[:, 1:]) / RESERVE_HOURS
        return np.maximum(np.minimum(self.spare(batch), kw * batch.hours), 0)

    def costs(self, batch: Batch) -> Floats:
        earned = batch.reserve_price * self.held(batch) if batch.reserve_price.any() else 0
        return (batch.buy * self.drawn - batch.sell * self.fed - earned).sum(axis=1)

    def both_ways(self) -> np.ndarray:
        """The stays that draw and feed in one step, which no charger can."""
        return np.minimum(self.drawn, self.fed).max(axis=1) > TOLERANCE


def _filled(room: Floats, amount: Floats) -> Floats:
    """`amount` poured into each row of `room` from the left."""
    return np.clip(amount - (room.cumsum(axis=1) - room), 0, room)


def uncontrolled(batch: Batch) -> Plans:
    drawn = _filled(batch.power * batch.hours, (batch.final - batch.initial) / batch.efficiency)
    return Plans(drawn, np.zeros_like(drawn))


def smart(batch: Batch) -> Plans:
    """A battery that only charges stays within its limits, so the cheapest steps will do."""
    order, drawn = batch.buy.argsort(axis=1, kind="stable"), np.empty_like(batch.buy)
    room = batch.power * np.take_along_axis(batch.hours, order, axis=1)
    np.put_along_axis(drawn, order, _filled(room, (batch.final - batch.initial) / batch.efficiency), axis=1)
    return Plans(drawn, np.zeros_like(drawn))


def relaxed(batch: Batch) -> Plans:
    """The cheapest plans if a step could both draw and feed, and the battery's level did not limit the reserve.

    Think of each step as feeding at full power and then having two lots of energy on offer: not feeding after all, and
    drawing. The least cost of reaching a level is the cheapest lots so far. Lots that are needed to stay above the
    lowest level are taken for good, and those that would not fit below the highest are dropped.
    """
    b, steps = batch, batch.hours.shape[1]
    limit = b.power * b.hours
    sizes = np.hstack([limit / b.efficiency, limit * b.efficiency])  # In the battery.
    prices = np.hstack([(b.sell - b.reserve_price) * b.efficiency, (b.buy + b.reserve_price) / b.efficiency])
    # Of equally dear lots, not feeding comes first, so that no plan discharges for nothing.
    ranks = prices.argsort(axis=1, kind="stable").argsort(axis=1)
    offered, taken = np.zeros((2, *sizes.shape))  # Running totals, from the cheapest lot up.
    level, places = b.initial, np.arange(2 * steps)
    for step in range(steps):
        for lot in (step, steps + step):
            np.add(offered, sizes[:, [lot]], out=offered, where=places >= ranks[:, [lot]])
        level = level - sizes[:, [step]]
        needed = np.maximum((b.lowest if step < steps - 1 else b.final) - level, 0)
        taken += np.minimum(offered, needed)
        np.clip(offered, needed, b.highest - level, out=offered)
        offered -= needed
        level = level + needed
    shares = np.take_along_axis(np.diff(taken, prepend=0), ranks, axis=1)
    drawn, fed = shares[:, steps:] / b.efficiency, limit - shares[:, :steps] * b.efficiency
    return Plans(*(np.where(amounts > 1e-10, amounts, 0.0) for amounts in (drawn, fed)))
