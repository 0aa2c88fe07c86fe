"""The analysis of a fleet, for a run and for `contract-bandits fleet value`.

Both begin with what the files show. A run then seeks one bonus for all days with everything known, since that is the
market that its learners meet. The command takes hindsight away, and lets the bonus follow a forecast.
"""

from functools import cache
from typing import Any

import numpy as np

from contract_bandits.fleet import forecast, tiers, wording
from contract_bandits.fleet.bonus import WORTH_OFFERING, best_bonus, bonus_advice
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
from contract_bandits.fleet.hindsight import SHORT_KWH, Hindsight, assumptions
from contract_bandits.fleet.inputs import zone_needed
from contract_bandits.fleet.pilot import design_pilot
from contract_bandits.fleet.plans import make_planner
from contract_bandits.fleet.results import (
    FORMAT_VERSION,
    BonusProgramme,
    BonusScore,
    DriverCosts,
    FleetAnalysis,
    MarketAnalysis,
    SitePeaks,
    Tier,
    Valuation,
    ValueStep,
    as_json,
)
from contract_bandits.fleet.rollout_pilot import design_rollout
from contract_bandits.fleet.settings import CommandSettings, Dispatch, Knowledge
from contract_bandits.fleet.sites import PLAN_NAMES
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.values import zones

STEP_NAMES: dict[Dispatch, str] = {
    "ideal": "Ideal: everything is known",
    "published": "Only published prices are known",
    "forecast": "Departures are not known either",
}
OTHER_COSTS = {"Joining costs half as much": 0.5, "Joining costs twice as much": 2.0}
EXAMPLE_WORTHS = (0.5, 1, 2, 3, 5, 10)  # Euros.


def analyse(fleet: Fleet) -> FleetAnalysis:
    """What the files show, with everything known."""
    return FleetAnalysis(findings(fleet), as_read=fleet.reading_notes, cautions=fleet.cautions)


def describe_market(fleet: Fleet) -> dict[str, Any]:
    """What a market's `describe` returns: the notes that a run prints, and the facts that its log stores."""
    analysis = MarketAnalysis(
        **vars(analyse(fleet)),
        bonus=bonus_advice(fleet),
        pilot=design_pilot(fleet),
        merged=fleet.merge_notes,
    )
    words = wording.sentences(analysis)
    notes = [*analysis.as_read, *analysis.cautions, *analysis.merged]
    for tier in analysis.bonus.tiers:
        if tier.thin:
            text = f"The tier of {tier.name} rests on a handful of stays or days."
            notes.append(Note(text, "thin_tier", "tiers_hours"))
    notes += [Note(sentence, kind) for kind, sentence in words.items() if sentence]
    if analysis.pilot is not None:
        notes.append(Note(analysis.pilot.command, "command"))
    return {"notes": notes, "fleet": {"format_version": FORMAT_VERSION, **as_json(analysis), "words": words}}


def value_fleet(settings: CommandSettings) -> Valuation:
    """Find the value to budget on, a bonus, and a pilot that would test it."""
    fleet = Fleet(settings)
    if fleet.prices.in_utc and settings.prices_timezone is None:
        raise zone_needed("prices_timezone", "to tell when prices come out")
    hindsight = Hindsight(fleet.plans, Knowledge.among(fleet.settings))
    sites = _site_peaks(fleet)  # First, so that a limit that is too low is refused soon.
    evidence = _evidence(fleet, hindsight)
    edges = tuple(max(edge, tiers.QUARTER_HOUR) for edge in fleet.edges) or None
    design = evidence.design(edges, fleet.driver_costs)
    bonus = _programme(fleet, hindsight, evidence, edges, design)
    cautions = [*fleet.cautions, *fleet.merge_notes]
    if settings.segments is not None:
        text = "The bonus follows each stay's worth, so it is the same rule in every segment."
        cautions.append(Note(text, "unused_setting", "segments"))
    return Valuation(
        **vars(analyse(fleet)) | {"cautions": cautions},
        steps=_steps(fleet, hindsight),
        assumptions=assumptions(fleet, hindsight),
        sites=sites,
        peak_fee=settings.peak_fee,
        bonus=bonus,
        pilot=None if bonus.score is None else design_rollout(fleet, evidence, design),
        fitted_until=zones.as_times(fleet.stays.end).max().isoformat(timespec="minutes"),
    )


def _steps(fleet: Fleet, hindsight: Hindsight) -> list[ValueStep]:
    def step(name: str, smart: Floats, v2g: Floats, missing_kwh: Floats) -> ValueStep:
        short_share = float(np.mean(missing_kwh > SHORT_KWH))
        return ValueStep(name, float(smart.mean()), float(v2g.mean()), fleet.bootstrap.ratio(smart + v2g), short_share)

    names = STEP_NAMES
    steps = []
    if fleet.settings.joins_stays:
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
    baseline = fleet.settings.baseline
    smart, v2g = hindsight.gains(hindsight.dispatch)
    car = fleet.settings
    planner, _ = make_planner(fleet.price_inputs, fleet.settings, forecast.STEP_MINUTES, car.efficiency)
    drivers = fleet.sessions.details.get("driver", np.full(len(fleet.sessions.arrivals), None))
    power_kw = power_of(powers_by_driver(fleet.plans.sessions), drivers[fleet.stays.session])
    gains = forecast.nominal_gains(planner, car, baseline, fleet.stays.start, power_kw)
    return Evidence(fleet.stays.hours, v2g if baseline == "smart" else smart + v2g, gains)


def _programme(
    fleet: Fleet, hindsight: Hindsight, evidence: Evidence, edges: Edges | None, design: TierDesign
) -> BonusProgramme:
    dispatch = hindsight.dispatch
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
        baseline=fleet.settings.baseline,
        costs=costs,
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
