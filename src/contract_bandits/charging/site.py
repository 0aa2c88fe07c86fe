"""The stays of one site, planned together under a limit on its power and a fee on its monthly peak."""

import contextlib
from collections.abc import Iterator

import numpy as np
from scipy.optimize import Bounds

from contract_bandits.charging.dispatch import TOLERANCE
from contract_bandits.charging.linear_programme import (
    Connection,
    ConstraintRows,
    Flows,
    Steps,
    Unsolved,
    minimise,
    pays_to_waste,
    solve,
)
from contract_bandits.protocol import Floats, Ints

STEPS_IN_A_PIECE = 12_000  # The simplex method's time grows faster than the programme.
# Past either, even a short search takes minutes.
MAX_STEPS_WITH_INTEGERS = 3000
MAX_INTEGERS = 300
LIMIT_TOLERANCE = 1e-6  # kW


def uncontrolled(steps: Steps, connection: Connection, efficiency: float) -> Flows:
    """Charge as early as the limit allows, while every car gets its energy. Raise `Infeasible` if not all can."""
    return _charge_only(steps, connection._replace(peak_fee=0), efficiency, cost=connection.slot.astype(float) + 1)


def shortfalls(steps: Steps, connection: Connection, efficiency: float) -> Floats:
    """The kWh that each stay misses if the site delivers as much as its limit allows."""
    flows = _charge_only(steps, connection._replace(peak_fee=0), efficiency, -np.ones(len(steps.stay)), at_most=True)
    return _kwh_to_draw(steps, efficiency) - np.bincount(steps.is_first.cumsum() - 1, flows.drawn)


def smart_and_v2g(steps: Steps, connection: Connection, efficiency: float) -> tuple[Flows, Flows]:
    """Find the cheapest plan that only charges, and the cheapest of all.

    A large site's V2G plan is solved some months at a time. A car that is plugged in at the turn of such a piece
    has the charge there that smart charging gives it. So the plan is feasible, and no dearer than smart charging.
    """
    merged, merged_connection, merged_step = _merge_equal_slots(steps, connection, efficiency)
    smart = _charge_only(merged, merged_connection, efficiency, merged.buy)
    pinned = _with_levels_of(smart, merged, efficiency)
    v2g = np.empty((len(Flows._fields), len(merged.stay)))
    for rows in _pieces(merged_connection):
        v2g[:, rows] = _cheapest(pinned.take(rows), merged_connection.take(rows), efficiency)

    share = steps.hours / merged.hours[merged_step]

    def spread(flows: Flows) -> Flows:
        return Flows(share * flows.drawn[merged_step], share * flows.fed[merged_step], flows.reserve[merged_step])

    return spread(smart), spread(Flows(*v2g))


def _kwh_to_draw(steps: Steps, efficiency: float) -> Floats:
    return (steps.final - steps.initial)[steps.is_first] / efficiency


def _charge_only(steps: Steps, connection: Connection, efficiency: float, cost: Floats, at_most: bool = False) -> Flows:
    """A transportation problem, since the batteries' limits cannot bind. With `at_most`, cars may get too little."""
    count = len(steps.stay)
    drawn = np.arange(count)
    peaks = count + np.arange(connection.month_count)
    needed = _kwh_to_draw(steps, efficiency)
    rows = ConstraintRows()
    rows.add_sums([(steps.is_first.cumsum() - 1, drawn, 1)], len(needed), low=0 if at_most else needed, high=needed)
    connection.add_peak_rows(rows, [(drawn, 1)], peaks)
    highest = np.append(steps.power * steps.hours, np.full(len(peaks), connection.limit_kw))
    cost = np.append(cost, np.full(len(peaks), connection.peak_fee))
    solution = minimise(cost, rows, Bounds(0, highest), is_integer=None, is_site=True)
    return Flows(solution[drawn].clip(0), np.zeros(count), np.zeros(count))


def _cheapest(steps: Steps, connection: Connection, efficiency: float) -> Flows:
    """Solve without integers, and add them only if the plan gains by drawing and feeding at once."""
    wasting_pays = pays_to_waste(steps.buy, steps.sell, efficiency)
    one_way = np.zeros(len(steps.stay), dtype=bool)
    while True:
        flows = _solve_one_way(steps, one_way, connection, efficiency)
        netted = flows.netted(efficiency)
        # Wasting energy also empties a battery faster than the limit on exports allows.
        reserve_kw = np.bincount(connection.slot, flows.reserve * steps.hours) / connection.slot_hours
        exports_too_much = reserve_kw - connection.load_kw(netted) > connection.limit_kw + LIMIT_TOLERANCE
        both_ways = np.minimum(flows.drawn, flows.fed) > TOLERANCE
        cheating = both_ways & ~one_way & (wasting_pays | exports_too_much[connection.slot])
        if not cheating.any():
            return netted
        one_way |= cheating | wasting_pays


def _solve_one_way(steps: Steps, one_way: np.ndarray, connection: Connection, efficiency: float) -> Flows:
    """By integers if that is within reach, and otherwise by feeding nothing back in the `one_way` steps."""
    if len(one_way) <= MAX_STEPS_WITH_INTEGERS and one_way.sum() <= MAX_INTEGERS:
        with contextlib.suppress(Unsolved):
            return solve(steps, one_way, efficiency, connection)
    return solve(steps, one_way, efficiency, connection, by_integers=False)


def _merge_equal_slots(steps: Steps, connection: Connection, efficiency: float) -> tuple[Steps, Connection, Ints]:
    """Join successive slots that have the same cars and prices, which about halves the programme.

    That loses nothing, since a plan's mean over such slots is as good as the plan. Also return each step's new one.
    """
    slot = connection.slot
    figures = np.column_stack([steps.hours, steps.buy, steps.sell])
    differs = (figures != np.roll(figures, 1, axis=0)).any(axis=1)
    # In these a plan can gain by changing from step to step.
    stays_apart = (steps.reserve_price > 0) | pays_to_waste(steps.buy, steps.sell, efficiency)
    begins = np.append(np.diff(connection.month, prepend=-1) != 0, False)
    begins[slot[steps.is_first | differs | stays_apart]] = True
    begins[slot[steps.is_last | stays_apart] + 1] = True
    begins = begins[:-1]

    new_slot = begins.cumsum() - 1
    kept = begins[slot]
    new_step = kept.cumsum() - 1
    merged = steps.take(kept)._replace(hours=np.bincount(new_step, steps.hours).astype(float))
    slot_hours = np.bincount(new_slot, connection.slot_hours).astype(float)
    month = connection.month[begins]
    return merged, connection._replace(slot=new_slot[slot[kept]], slot_hours=slot_hours, month=month), new_step


def _with_levels_of(flows: Flows, steps: Steps, efficiency: float) -> Steps:
    """Steps that start and end at the levels of a plan that only charges, wherever they are cut."""
    gains = efficiency * flows.drawn
    earlier = gains.cumsum() - gains
    before = steps.initial + earlier - earlier[steps.is_first][steps.is_first.cumsum() - 1]
    after = np.where(steps.is_last, steps.final, np.minimum(before + gains, steps.final))
    return steps._replace(initial=np.where(steps.is_first, steps.initial, np.roll(after, 1)), final=after)


def _pieces(connection: Connection) -> Iterator[np.ndarray]:
    """Masks of the steps in runs of whole months, each within `STEPS_IN_A_PIECE` unless it is a single month."""
    month_of_step = connection.month[connection.slot]
    sizes = np.bincount(month_of_step)
    first = 0
    while first < len(sizes):
        stop = first + max(int((sizes[first:].cumsum() <= STEPS_IN_A_PIECE).sum()), 1)
        if sizes[first:stop].any():
            yield (first <= month_of_step) & (month_of_step < stop)
        first = stop
