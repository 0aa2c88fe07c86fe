"""The analysis behind `contract-bandits fleet value`: a value to budget on, one bonus, and a pilot to test it."""

from functools import cache
from typing import Any

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.fleet import forecast, tiers
from contract_bandits.fleet.bonus import WORTH_OFFERING, best_bonus
from contract_bandits.fleet.cars import power_of, powers_by_driver
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.findings import findings
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.forecast_bonus import (
    Edges,
    Evidence,
    TierDesign,
    alternate_weeks,
    bonus_for,
    cross_validate,
)
from contract_bandits.fleet.hindsight import SHORT_KWH, Dispatch, Hindsight, Knowledge, assumptions
from contract_bandits.fleet.market import read_fleet
from contract_bandits.fleet.plans import make_planner
from contract_bandits.fleet.results import (
    BonusProgramme,
    BonusScore,
    DriverCostsUsed,
    SitePeaks,
    Tier,
    Valuation,
    ValueStep,
)
from contract_bandits.fleet.rollout_pilot import design_rollout
from contract_bandits.fleet.settings import DriverCosts
from contract_bandits.fleet.sites import PLAN_NAMES
from contract_bandits.protocol import Floats
from contract_bandits.readers.values import zones

STEP_NAMES: dict[Dispatch, str] = {
    "ideal": "Ideal: everything is known",
    "published": "Only published prices are known",
    "forecast": "Departures are not known either",
}
OTHER_COSTS = {"Joining costs half as much": 0.5, "Joining costs twice as much": 2.0}
EXAMPLE_WORTHS = (0.5, 1, 2, 3, 5, 10)  # Euros.


def value_fleet(settings: dict[str, Any]) -> Valuation:
    """Analyse a fleet. `settings` are those of `FleetMarket` and `Knowledge`, and `tiers_hours` may be None."""
    shared = {key: value for key, value in settings.items() if key != "dispatch"}
    chooses_tiers = shared["tiers_hours"] is None
    fleet = read_fleet(**shared | {"tiers_hours": shared["tiers_hours"] or [1]})
    if fleet.prices.in_utc and settings["prices_timezone"] is None:
        raise SettingError("prices_timezone", "is needed to tell when prices come out; set one such as Europe/Oslo")
    knowledge = Knowledge.of({"dispatch": settings["dispatch"], "shortfall_cost": fleet.shortfall_cost})
    hindsight = Hindsight(fleet.plans, knowledge)

    sites = _site_peaks(fleet)  # First, so that a limit that is too low is refused soon.
    evidence = _evidence(fleet, hindsight)
    edges = None if chooses_tiers else tuple(max(edge, tiers.QUARTER_HOUR) for edge in fleet.edges)
    design = evidence.design(edges, fleet.driver_costs)
    cautions = [*fleet.cautions, *([] if chooses_tiers else fleet.merge_notes)]
    if fleet.programme.segments is not None:
        cautions.append("The bonus follows each stay's worth, so it is the same rule in every segment.")
    bonus = _programme(fleet, hindsight, evidence, edges, design)
    return Valuation(
        found=findings(fleet),
        steps=_steps(fleet, hindsight),
        assumptions=assumptions(fleet, hindsight),
        sites=sites,
        peak_fee=fleet.plans.site_terms.peak_fee,
        bonus=bonus,
        pilot=None if bonus.score is None else design_rollout(fleet, evidence, design),
        fitted_until=zones.as_times(fleet.stays.end).max().isoformat(timespec="minutes"),
        as_read=fleet.reading_notes,
        cautions=cautions,
    )


def _steps(fleet: Fleet, hindsight: Hindsight) -> list[ValueStep]:
    def step(name: str, smart: Floats, v2g: Floats, missing_kwh: Floats) -> ValueStep:
        short_share = float(np.mean(missing_kwh > SHORT_KWH))
        return ValueStep(name, float(smart.mean()), float(v2g.mean()), fleet.bootstrap.ratio(smart + v2g), short_share)

    names = STEP_NAMES
    steps = []
    if fleet.plans.site_terms.join_stays:
        alone = fleet.plans.alone
        steps.append(step("Each car alone", alone.uncontrolled - alone.smart, alone.smart - alone.v2g, np.zeros(1)))
        names = names | {"ideal": "Ideal: with the sites' limits and peak fees"}
    for dispatch, name in names.items():
        steps.append(step(name, *hindsight.gains(dispatch), hindsight.costs(dispatch).missing_kwh))
    return steps


def _site_peaks(fleet: Fleet) -> list[SitePeaks]:
    limits = fleet.plans.limits_kw
    return [
        SitePeaks(
            name=str(name),
            stays=int(months["stays"].sum()),
            months=len(months),
            limit_kw=limits.get(str(name)),
            **{plan: float(months[plan].mean()) for plan in PLAN_NAMES},
        )
        for name, months in fleet.plans.by_site.peaks.groupby("site", sort=False)
    ]


def _evidence(fleet: Fleet, hindsight: Hindsight) -> Evidence:
    baseline = fleet.programme.baseline
    smart, v2g = hindsight.gains(hindsight.knowledge.dispatch)
    car = fleet.car
    planner, _ = make_planner(fleet.prices, fleet.reserve, fleet.settings, forecast.STEP_MINUTES, car.efficiency)
    drivers = fleet.sessions.details.get("driver", np.full(len(fleet.sessions.arrivals), None))
    power_kw = power_of(powers_by_driver(fleet.plans.sessions), drivers[fleet.stays.session])
    gains = forecast.nominal_gains(planner, car, baseline, fleet.stays.start, power_kw)
    return Evidence(fleet.stays.hours, v2g if baseline == "smart" else smart + v2g, gains)


def _programme(
    fleet: Fleet, hindsight: Hindsight, evidence: Evidence, edges: Edges | None, design: TierDesign
) -> BonusProgramme:
    dispatch = hindsight.knowledge.dispatch
    costs = fleet.driver_costs
    halves = alternate_weeks(fleet.stays.clock)

    @cache
    def drivers_for(edges: Edges) -> FleetDrivers:
        return fleet.drivers_for(
            edges,
            evidence.worth,
            hindsight.costs(dispatch).v2g,
            replan=lambda longer, rows: hindsight.costs_of(longer, rows, dispatch).v2g,
        )

    def score_at(costs: DriverCosts, edges: Edges | None) -> BonusScore:
        profits = cross_validate(evidence, halves, edges, costs, drivers_for, fleet.euro)
        return BonusScore(
            unpaid=float(profits.unpaid.mean()),
            fixed=fleet.bootstrap.ratio(profits.fixed),
            forecast=fleet.bootstrap.ratio(profits.forecast),
            joining_fixed=float(profits.joining_fixed.mean()),
            joining_forecast=float(profits.joining_forecast.mean()),
        )

    score = None
    at_other_costs = {}
    if min(halves.sum(), (~halves).sum()) >= tiers.FEWEST_STAYS:
        score = score_at(costs, edges)
        at_other_costs = {name: score_at(costs.scale_inconvenience(by), edges) for name, by in OTHER_COSTS.items()}
    values = evidence.tier_values(design.edges)
    fixed = best_bonus(drivers_for(design.edges), values, fleet.euro).contract
    counts = np.bincount(tiers.tier_of(evidence.hours, design.edges), minlength=len(values)).tolist()
    columns = (tiers.outcome_names(design.edges)[1:], counts[1:], values[1:].tolist(), fixed[1:])
    worths = fleet.euro * np.array(EXAMPLE_WORTHS)
    return BonusProgramme(
        dispatch=dispatch,
        baseline=fleet.programme.baseline,
        costs=DriverCostsUsed(**costs.model_dump()),
        tiers_hours=list(design.edges),
        tiers=[Tier(*row) for row in zip(tiers.tier_names(design.edges), *columns, strict=True)],
        powers=powers_by_driver(fleet.plans.sessions),
        weights=design.weights.round(6).tolist(),
        by_worth=list(zip(worths.tolist(), bonus_for(worths, costs).tolist(), strict=True)),
        score=score,
        at_other_costs=at_other_costs,
        recommended=_recommend(score, any(fixed), WORTH_OFFERING * fleet.euro),
    )


def _recommend(score: BonusScore | None, has_fixed_bonus: bool, least_gain: float) -> str:
    """The bonus that earns most on the held-out weeks, if that is noticeably more than none earns."""
    if score is None:
        return "none"
    profits = {"forecast": score.forecast.value, "fixed": score.fixed.value if has_fixed_bonus else -np.inf}
    best = max(profits, key=lambda kind: profits[kind])
    return best if profits[best] >= max(score.unpaid, 0) + least_gain else "none"
