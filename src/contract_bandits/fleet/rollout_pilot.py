"""The campaign that would test a bonus by forecast, sized by simulating it on the file's own drivers.

The simulation has the campaign's real design and interval. It has no learner: everyone gets the best bonus at once.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.campaign.keywords import command_for_new
from contract_bandits.campaign.planning.simulation import assigned_offers, play_pilot
from contract_bandits.campaign.terms import Terms
from contract_bandits.fleet import tiers
from contract_bandits.fleet.findings import single_cars
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.forecast_bonus import Evidence, TierDesign, bonus_for
from contract_bandits.fleet.results import DriverCosts, PilotOutlook, RolloutPilot
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.values.periods import DAY
from contract_bandits.support.formatting import rounded_up
from contract_bandits.support.progress import progress

ROLLOUT = "12w"
CONTROL_SHARE = 0.1
WEEK = 7 * DAY
WEEKS = 52
LOOKS = (4, 8, 13, 26, 39, 52)  # Weeks.
PILOTS = 20
MAX_OFFERS = 40_000  # A fleet with more is simulated with some of its drivers.
PERSISTENCE = 0.5  # The share of the variance in the cost of joining that is a driver's own.
COST_SHARES = (1, 0.5)
LEAST_WORTH = 0.05  # Euros. A campaign pays in whole cents, so some stays must be worth several.
CAP_QUANTILE = 0.99  # Of a tier's forecasts.
DEADLINE_QUANTILE = 0.99  # Of the stays' lengths.
BUDGET_FACTOR = 1.5  # For the learner's trials, and for the offers that await an outcome.


class _Year(NamedTuple):
    """A year of offers in the order of time, one for each driver and day with a stay."""

    stay: Ints
    agents: Ints
    times: Ints
    share: float  # Of the fleet's offers.


def design_rollout(fleet: Fleet, evidence: Evidence, design: TierDesign) -> RolloutPilot | None:
    """The command that starts the pilot, and its prospects. None if the stays are worth too little to pay for."""
    forecasts = evidence.gains @ design.weights.T
    high_worths = np.quantile(forecasts, CAP_QUANTILE, axis=0)
    if high_worths.max() < max(LEAST_WORTH * fleet.euro, LEAST_WORTH):
        return None
    # Twice the best bonus at the assumed costs leaves room for drivers who ask more.
    best = bonus_for(high_worths, fleet.driver_costs)
    caps = np.minimum(high_worths, np.maximum(2 * best, high_worths / 4)).round(2)
    names = tiers.outcome_names(design.edges)
    values = dict(zip(names, evidence.tier_values(design.edges).round(2).tolist(), strict=True))
    paid = {name: cap for name, cap in zip(names[1:], caps.tolist(), strict=True) if cap}
    unpaid = [name for name in names if name not in paid]
    if not any(values.values()):
        return None
    terms = Terms.parse(values, paid, unpaid=unpaid, control_share=CONTROL_SHARE, rollout=ROLLOUT, seed=0)

    is_one_car = single_cars(fleet.sessions)[fleet.stays.session]
    has_drivers = is_one_car.any()
    drivers = np.arange(len(is_one_car))  # Without names, each stay counts as another driver's, for the budget.
    if has_drivers:
        drivers = np.where(is_one_car, pd.factorize(fleet.sessions.details["driver"][fleet.stays.session])[0], -1)
    year = _busiest_year(drivers, fleet.stays.recorded_clock)
    tier = tiers.tier_of(evidence.hours[year.stay], design.edges)
    outlooks = []
    with progress("pilots", PILOTS * len(COST_SHARES), "pilots") as advance:
        for share in COST_SHARES:
            costs = fleet.driver_costs.scale_inconvenience(share)
            bonuses = np.minimum(bonus_for(forecasts[year.stay], costs), caps)
            play = partial(_play, year, terms, costs, tier, forecasts[year.stay], bonuses, evidence.worth[year.stay])
            results = []
            for seed in range(PILOTS):
                results.append(play(np.random.default_rng(seed)))
                advance(1)
            weeks, spends = np.transpose(results)
            median = np.sort(weeks)[PILOTS // 2]
            shown = int(np.isfinite(weeks).sum())
            spend = spends.mean() / year.share
            outlooks.append(PilotOutlook(share, PILOTS, shown, int(median) if np.isfinite(median) else None, spend))

    deadline_days = math.ceil(max(np.quantile(evidence.hours, DEADLINE_QUANTILE), design.edges[-1]) / 24) + 1
    offers_a_week = len(year.stay) / year.share / WEEKS
    committed = offers_a_week * deadline_days / 7 * caps.max()
    budget = rounded_up(BUDGET_FACTOR * max(outlook.spend for outlook in outlooks) + committed)
    command = command_for_new(
        "pilot.db",
        values,
        unpaid,
        paid,
        deadline=f"{deadline_days}d",
        default_outcome=unpaid[0],
        rollout=ROLLOUT,
        control_share=CONTROL_SHARE,
        budget=budget,
    )
    return RolloutPilot(
        command=command,
        budget=budget,
        control_share=CONTROL_SHARE,
        deadline_days=deadline_days,
        drivers=round(len(np.unique(year.agents)) / year.share) if has_drivers else None,
        offers_a_week=offers_a_week,
        outlooks=outlooks if has_drivers else [],
    )


def _busiest_year(drivers: Ints, clock: Floats) -> _Year:
    """The 52 weeks with the most stays of `drivers` from 0 up. Shorter records are repeated."""
    offers = pd.DataFrame({"agent": drivers, "time": clock.astype(np.int64)})[drivers >= 0].sort_values("time")
    offers["time"] = (offers["time"] // DAY - offers["time"].min() // DAY) * DAY
    offers = offers.drop_duplicates()
    times = offers["time"].to_numpy()
    first = times[(times.searchsorted(times + WEEKS * WEEK) - np.arange(len(times))).argmax()]
    weeks = times[-1] // WEEK + 1
    repeats = [offers.assign(time=times - first + turn * weeks * WEEK) for turn in range(math.ceil(WEEKS / weeks))]
    year = pd.concat(repeats)
    year = year[year["time"].between(0, WEEKS * WEEK - 1)]
    every = math.ceil(len(year) / MAX_OFFERS)
    kept = year[pd.factorize(year["agent"])[0] % every == 0]
    return _Year(kept.index.to_numpy(), pd.factorize(kept["agent"])[0], kept["time"].to_numpy(), len(kept) / len(year))


def _play(
    year: _Year,
    terms: Terms,
    costs: DriverCosts,
    tier: Ints,
    forecasts: Floats,
    bonuses: Floats,
    worth: Floats,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """Return the week in which one pilot first shows the gain, or infinity, and what it pays in the year."""
    records = assigned_offers(year.agents, year.times, terms, rng)
    pay = np.pad(bonuses, ((0, 0), (1, 0)))
    own = rng.normal(size=year.agents.max() + 1)[year.agents]
    reluctance = np.sqrt(PERSISTENCE) * own + np.sqrt(1 - PERSISTENCE) * rng.normal(size=len(own))
    offered = pay[np.arange(len(tier)), tier] * ~records.control
    joins = (tier > 0) & (offered > costs.inconvenience + costs.inconvenience_sd * reluctance)
    ticks = 1 / terms.precision.to_money(1)
    records = records._replace(
        payments=np.rint(ticks * pay).astype(np.int64),
        expected_values=ticks * np.pad(forecasts, ((0, 0), (1, 0))),
        realised_values=np.where(joins, ticks * worth, np.nan),
    )
    outcomes = tier * joins
    batch_sizes = np.diff(year.times.searchsorted(WEEK * np.array([0, *LOOKS]))).tolist()
    looks = play_pilot(records, terms, batch_sizes, respond=lambda rows: outcomes[rows])
    weeks_shown = (week for week, look in zip(LOOKS, looks, strict=False) if look.verdict == "shown")
    return next(weeks_shown, np.inf), float(offered @ joins)
