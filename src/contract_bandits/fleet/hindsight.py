"""What the stays gain as hindsight is taken away: first that of the prices, and then that of the departures.

What is left is the value to budget on. `assumptions` is its one-at-a-time sensitivity analysis.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from contract_bandits.charging.dispatch import uncontrolled
from contract_bandits.fleet.cars import with_own_cars
from contract_bandits.fleet.findings import sample_rows
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.plans import FleetPlans
from contract_bandits.fleet.price_grid import usual_prices
from contract_bandits.fleet.replanning import DepartureForecast, UnknownDepartures, dispatch_both, outlasts_prices
from contract_bandits.fleet.results import Assumption
from contract_bandits.fleet.settings import Dispatch, Knowledge
from contract_bandits.fleet.stays import ROUNDING_ERROR, Stays, with_cars
from contract_bandits.messages import flag_name
from contract_bandits.protocol import Floats, Ints
from contract_bandits.support.formatting import amount
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

SHORT_KWH = 2  # A car that misses more has left short.

VARIANT_STAYS = 1500  # The most on which another assumption is tried.
HIGHER_FEE = 0.1  # Euros a kWh more.
LOWER_EFFICIENCY = 0.9  # As a share of the assumed one.


class RealCosts(NamedTuple):
    """What stays cost when they are planned alone, with any missing energy paid for. Each is (stays,)."""

    smart: Floats
    v2g: Floats
    missing_kwh: Floats  # Under V2G.


def real_costs(
    planner: Planner, stays: Stays, departures: DepartureForecast | None, shortfall_cost: float
) -> RealCosts:
    """Dispatch on the published prices. Without `departures`, the real ones are known."""
    # The driver must buy what is missing some other time, and is put out besides.
    usual_price = usual_prices(planner.grid, stays.start) + planner.tariff.import_fee
    per_kwh = usual_price.clip(0) / planner.efficiency + shortfall_cost
    smart, v2g = dispatch_both(planner, stays, None if departures is None else UnknownDepartures(departures, per_kwh))
    return RealCosts(smart.cost + per_kwh * smart.missing_kwh, v2g.cost + per_kwh * v2g.missing_kwh, v2g.missing_kwh)


class Hindsight:
    """Plans a fleet's stays under each kind of `Dispatch`."""

    def __init__(self, plans: FleetPlans, knowledge: Knowledge) -> None:
        self.plans = plans
        assert knowledge.shortfall_cost is not None  # It has had its money default.
        self.dispatch = knowledge.dispatch
        self.shortfall_cost = knowledge.shortfall_cost
        self._solved: dict[Dispatch, RealCosts] = {}

    @cached_property
    def departures(self) -> DepartureForecast:
        return DepartureForecast.of(self.plans.sessions, self.plans.stays.session)

    def costs(self, dispatch: Dispatch) -> RealCosts:
        """The costs of all the stays."""
        if dispatch not in self._solved:
            plans = self.plans
            solved = RealCosts(plans.alone.smart.copy(), plans.alone.v2g.copy(), np.zeros(len(plans.stays)))
            if dispatch != "ideal":
                rows = np.flatnonzero(outlasts_prices(plans.planner, plans.stays) | (dispatch == "forecast"))
                replanned = self.costs_of(plans.stays.take(rows), rows, dispatch)
                for figures, changed in zip(solved, replanned, strict=True):
                    figures[rows] = changed
            self._solved[dispatch] = solved
        return self._solved[dispatch]

    def costs_of(self, stays: Stays, rows: Ints, dispatch: Dispatch) -> RealCosts:
        """The costs of changed `stays`, which stand for the fleet's `rows`."""
        planner = self.plans.planner
        if dispatch == "ideal":
            known = planner.costs(stays)
            return RealCosts(known.smart, known.v2g, np.zeros(len(stays)))
        departures = self.departures.take(rows) if dispatch == "forecast" else None
        return real_costs(planner, stays, departures, self.shortfall_cost)

    def gains(self, dispatch: Dispatch) -> tuple[Floats, Floats]:
        """Each stay's gain from smart charging, and from V2G on top.

        Sites are planned only with hindsight, so their cars are taken to keep the share that they would keep alone.
        """
        alone = self.plans.alone
        real = self.costs(dispatch)
        smart = alone.uncontrolled - real.smart
        v2g = real.smart - real.v2g
        if not self.plans.settings.joins_stays:
            return smart, v2g
        joint = self.plans.costs
        return (
            (joint.uncontrolled - joint.smart) * share_kept(smart, alone.uncontrolled - alone.smart),
            (joint.smart - joint.v2g) * share_kept(v2g, alone.smart - alone.v2g),
        )


def share_kept(gains: Floats, ideal_gains: Floats) -> float:
    """The one's total over the other's, within ± 1, since a tiny ideal says little."""
    ideal = float(ideal_gains.sum())
    return min(max(float(gains.sum()) / ideal, -1), 1) if ideal > ROUNDING_ERROR else 1.0


class _Variant(NamedTuple):
    change: str
    key: str  # Of the setting that makes the change.
    planner: Planner
    stays: Stays
    shortfall_cost: float


def assumptions(fleet: Fleet, hindsight: Hindsight) -> list[Assumption]:
    """What each of some other assumptions would do, the largest effect first. The cars are planned alone."""
    rows = sample_rows(len(fleet.stays), VARIANT_STAYS)
    variants = list(_variants(fleet, rows, hindsight.shortfall_cost))
    cores = available_cores() if len(rows) < len(fleet.stays) else 1
    with progress("other assumptions", len(variants), "variants") as advance:
        gain = partial(_mean_gains, hindsight.departures.take(rows))
        gains = in_parallel(gain, variants, cores, lambda _: advance(1))
    alone = fleet.plans.alone
    real = hindsight.costs("forecast")
    as_assumed = np.array([alone.uncontrolled - real.smart, real.smart - real.v2g])[:, rows].mean(axis=1)
    # A site that keeps only a part of what its cars would gain alone is taken to feel that part of each change.
    joint = fleet.costs
    smart_share = share_kept(joint.uncontrolled - joint.smart, alone.uncontrolled - alone.smart)
    shares = np.array([smart_share, share_kept(joint.smart - joint.v2g, alone.smart - alone.v2g)])
    found = [
        Assumption(variant.change, flag_name(variant.key), float(shares @ (gain - as_assumed)))
        for variant, gain in zip(variants, gains, strict=True)
    ]
    stated = np.subtract(hindsight.gains("published"), hindsight.gains("forecast")).sum(axis=0).mean()
    found.append(Assumption("drivers say when they will leave", "", stated))
    return sorted(found, key=lambda assumption: -abs(assumption.effect))


def _mean_gains(departures: DepartureForecast, variant: _Variant) -> Floats:
    """From smart charging, and from V2G on top."""
    planner = replace(variant.planner, cores=1)
    stays = variant.stays
    no_reserve = planner.without_reserve()
    batches = (no_reserve.batch(stays.take(rows)) for rows in planner.chunks(stays))
    uncontrolled_cost = sum(uncontrolled(batch).costs(batch).sum() for batch in batches)
    real = real_costs(planner, stays, departures, variant.shortfall_cost)
    return np.array([uncontrolled_cost / len(stays) - real.smart.mean(), (real.smart - real.v2g).mean()])


def _variants(fleet: Fleet, rows: Ints, shortfall_cost: float) -> Iterator[_Variant]:
    planner = fleet.planner
    stays = fleet.stays.take(rows)
    sessions = fleet.plans.sessions
    car = fleet.settings
    unchanged = _Variant("", "", planner, stays, shortfall_cost)

    def other_car(change: str, key: str, **figures: float) -> _Variant:
        changed = car.model_copy(update=figures)
        with_efficiency = replace(planner, efficiency=changed.efficiency)
        return _Variant(change, key, with_efficiency, with_cars(stays, sessions, changed), shortfall_cost)

    def is_assumed(key: str) -> bool:
        return key not in sessions.details or bool(np.isnan(sessions.details[key].astype(float)).mean() > 0.5)

    if is_assumed("power_kw"):
        shown = with_own_cars(sessions, None, infer_power=True)[0] if "driver" in sessions.details else sessions
        powers = shown.details.get("power_kw", np.array([np.nan]))
        if np.isfinite(powers).mean() > 0.5:
            change = (
                f"cars have the power that their sessions show, {np.nanmean(powers):.1f} kW and not {car.power_kw:g}"
            )
            yield unchanged._replace(change=change, key="power_from_sessions", stays=with_cars(stays, shown, car))
        else:
            half = car.power_kw / 2
            yield other_car(f"cars have {half:g} kW and not {car.power_kw:g}", "power_kw", power_kw=half)
    if is_assumed("capacity_kwh"):
        half = car.capacity_kwh / 2
        yield other_car(f"batteries hold {half:g} kWh and not {car.capacity_kwh:g}", "capacity_kwh", capacity_kwh=half)
    lower = LOWER_EFFICIENCY * car.efficiency
    yield other_car(f"the efficiency is {lower:.2f} and not {car.efficiency:g}", "efficiency", efficiency=lower)

    grid = planner.grid
    more = HIGHER_FEE * fleet.euro
    dearer = replace(planner, grid=grid.with_fees(grid.import_fee + more, grid.export_fee))
    yield unchanged._replace(change=f"the import fee is {amount(more)} higher", key="import_fee", planner=dearer)
    if planner.wear:
        worn = planner.with_tariff(wear=2 * planner.wear)
        change = f"wear costs {amount(worn.wear)} a kWh and not {amount(planner.wear)}"
        yield unchanged._replace(change=change, key="wear", planner=worn)
    change = f"a missing kWh costs {amount(3 * shortfall_cost)} extra and not {amount(shortfall_cost)}"
    yield unchanged._replace(change=change, key="shortfall_cost", shortfall_cost=3 * shortfall_cost)
