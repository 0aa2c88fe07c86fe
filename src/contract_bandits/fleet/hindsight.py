"""What the stays gain as hindsight is taken away: first that of the prices, and then that of the departures."""

from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from contract_bandits.fleet.departures import DepartureForecast
from contract_bandits.fleet.planner import Planner
from contract_bandits.fleet.plans import FleetPlans
from contract_bandits.fleet.publication import usual_prices
from contract_bandits.fleet.replanning import UnknownDepartures, dispatch_both, outlasts_prices
from contract_bandits.fleet.settings import PositiveAmount
from contract_bandits.fleet.stays import ROUNDING_ERROR, Stays
from contract_bandits.protocol import Floats, Ints
from contract_bandits.support.settings import Settings

Dispatch = Literal["ideal", "published", "forecast"]
SHORT_KWH = 2  # A car that misses more has left short.


class Knowledge(Settings):
    """How cars are dispatched without hindsight. `contract-bandits fleet value --help` explains each setting."""

    dispatch: Dispatch
    shortfall_cost: PositiveAmount  # At 0 it would pay to let cars leave empty.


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
        self.knowledge = knowledge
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
        return real_costs(planner, stays, departures, self.knowledge.shortfall_cost)

    def gains(self, dispatch: Dispatch) -> tuple[Floats, Floats]:
        """Each stay's gain from smart charging, and from V2G on top.

        Sites are planned only with hindsight, so their cars are taken to keep the share that they would keep alone.
        """
        alone = self.plans.alone
        real = self.costs(dispatch)
        smart = alone.uncontrolled - real.smart
        v2g = real.smart - real.v2g
        if not self.plans.site_terms.join_stays:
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
