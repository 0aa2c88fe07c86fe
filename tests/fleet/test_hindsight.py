"""Dispatch without hindsight, and the bonus by forecast, against computations of their own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from scipy.special import ndtr

from contract_bandits.charging.linear_programme import cheapest
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.forecast import NOMINAL_HOURS
from contract_bandits.fleet.forecast_bonus import Evidence, bonus_for, cross_validate
from contract_bandits.fleet.hindsight import Hindsight
from contract_bandits.fleet.inputs import PriceInputs, prices_from_frame, sessions_from_frame
from contract_bandits.fleet.plans import FleetPlans
from contract_bandits.fleet.replanning import DepartureForecast, UnknownDepartures
from contract_bandits.fleet.results import DriverCosts
from contract_bandits.fleet.settings import ChargingSettings, Knowledge
from contract_bandits.fleet.tiers import extra_hours
from contract_bandits.v2g import value_stays

ZONE = "Europe/Amsterdam"
SETTINGS = {"power_kw": 3, "efficiency": 0.9, "wear": 0.02, "import_fee": 0.01, "step_minutes": 60}
COSTS = DriverCosts(inconvenience=1, inconvenience_sd=0.5, extra_hour_cost=0.5, max_extra_hours=3)


def random_prices(start, seed, days=14):
    edges = pd.date_range(start, periods=24 * days + 1, freq="h", tz=ZONE)
    price = np.random.default_rng(seed).uniform(0, 0.4, 24 * days).round(4)
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": price})


def hindsight(prices, sessions, shortfall_cost=0.1, reserve=None):
    inputs = PriceInputs(prices_from_frame(prices, "prices", None), reserve, ZONE)
    plans = FleetPlans(inputs, sessions_from_frame(sessions, None), ChargingSettings.of(SETTINGS))
    return Hindsight(plans, Knowledge(dispatch="published", shortfall_cost=shortfall_cost))


def replanned_by_hand(prices, first, stop):
    """The V2G cost of a stay that takes 9 kWh in the hours from `first` to `stop`, with a plan for each day."""
    times = prices["start"]
    real = prices["price"].to_numpy()
    level = 30
    cost = 0
    replans = [first, *(hour for hour in range(first + 1, stop) if times[hour].hour == 13)]
    for now, until in zip(replans, [*replans[1:], stop], strict=True):
        last_day = times[now].date() + pd.Timedelta(days=int(times[now].hour >= 13))
        published = int((times.dt.date <= last_day).sum())
        expected = np.array(
            [real[at] if at < published else real[at % 24 : published : 24][-7:].mean() for at in range(now, stop)]
        )
        gains = np.hstack([0.9 * np.tri(stop - now), -np.tri(stop - now) / 0.9])
        limits = np.repeat([60 - level, level - 12], stop - now)
        objective = np.append(expected + 0.01, 0.02 - expected)
        plan = linprog(objective, np.vstack([gains, -gains]), limits, gains[-1:], [30 + 8.1 - level], (0, 3)).x
        drawn, fed = plan.reshape(2, -1)[:, : until - now]
        cost += drawn @ (real[now:until] + 0.01) - fed @ (real[now:until] - 0.02)
        level += 0.9 * drawn.sum() - fed.sum() / 0.9
    return cost


@pytest.mark.parametrize("start", ["2024-03-21", "2024-10-17", "2024-06-03"])
def test_planning_anew_each_day_agrees_with_a_programme_for_each_day(start):
    prices = random_prices(start, 0)
    rng = np.random.default_rng(1)
    first = rng.integers(8 * 24, 11 * 24, 8)
    stop = first + rng.integers(10, 70, 8)
    times = prices["start"]
    sessions = pd.DataFrame({"arrival": times[first].array, "departure": times[stop].array, "energy_kwh": 9})
    found = hindsight(prices, sessions)
    expected = [replanned_by_hand(prices, *hours) for hours in zip(first, stop, strict=True)]
    assert found.costs("published").v2g == pytest.approx(expected, abs=1e-6)
    losses = found.costs("published").v2g - found.costs("ideal").v2g
    assert losses.min() > -1e-9 and losses.max() > 0.01 and found.costs("published").missing_kwh.max() < 1e-9


def commuters(prices, rng, spread):
    arrivals = prices["start"][18:-48:24].repeat(3)
    hours = pd.to_timedelta(rng.normal(13, spread, len(arrivals)).clip(2, 23), "h").round("s")
    drivers = np.arange(len(arrivals)) % 3
    return pd.DataFrame(
        {"arrival": arrivals.array, "departure": arrivals.array + hours, "energy_kwh": 5, "driver": drivers}
    )


def test_a_forecast_departure_uses_only_stays_that_had_ended():
    prices = random_prices("2024-06-03", 0, days=30)
    sessions = commuters(prices, np.random.default_rng(0), spread=3)
    changed = sessions.assign(
        departure=sessions["departure"].mask(sessions.index >= 39, sessions["arrival"] + pd.Timedelta(hours=1))
    )
    ahead = np.tile(np.arange(24.0), (len(sessions), 1))
    before, after = (hindsight(prices, one).departures.survival(ahead[:, 0], ahead) for one in (sessions, changed))
    assert np.allclose(before[:42], after[:42]) and not np.allclose(before[42], after[42])


def test_unknown_departures_cost_little_for_regular_drivers_and_leave_others_short():
    prices = random_prices("2024-06-03", 0, days=120)
    kept, short = [], []
    for spread, shortfall_cost in ((0.01, 0.1), (4, 0.1), (4, 2)):
        found = hindsight(prices, commuters(prices, np.random.default_rng(0), spread), shortfall_cost)
        kept.append(found.gains("forecast")[0].sum() / found.gains("ideal")[0].sum())
        short.append(found.costs("forecast").missing_kwh.mean())
    assert 1 >= kept[0] > 0.95 > kept[1] > kept[2] and short[1] > 3 * short[2]


def test_later_prices_do_not_change_what_a_stay_costs_without_hindsight():
    prices = random_prices("2024-06-03", 0, days=30)
    sessions = commuters(prices, np.random.default_rng(0), spread=3)[:30]
    dearer = prices.assign(price=prices["price"] * np.where(prices.index < 24 * 13, 1, 3))
    assert np.array_equal(*(hindsight(one, sessions).costs("forecast") for one in (prices, dearer)))


def test_reserve_is_no_reason_to_leave_cars_short():
    prices = random_prices("2024-06-03", 0, days=30)
    sessions = commuters(prices, np.random.default_rng(0), spread=0.01)
    without, held = (hindsight(prices, sessions, 0.3, reserve).costs("forecast") for reserve in (None, 0.02))
    assert held.missing_kwh.mean() < without.missing_kwh.mean() + 0.05 and held.v2g.mean() < without.v2g.mean() - 0.1


def test_the_hedged_plan_has_the_least_expected_cost():
    prices = random_prices("2024-06-03", 3)
    plans = hindsight(prices, commuters(prices, np.random.default_rng(0), 0)[:1]).plans
    batch = plans.planner.batch(replace(plans.stays, hours=np.array([12.0])))
    leaving = np.array([2, 5, 5, 9, 11, 20])
    forecast = DepartureForecast(leaving[None].astype(np.float32), np.full((1, 6), 1e9))
    hedged = cheapest(UnknownDepartures(forecast, np.array([0.35])).hedged(batch, np.zeros(1)))

    # A programme with the missing energy of each departure as a variable.
    gains = np.hstack([0.9 * np.tri(12), -np.tri(12) / 0.9])
    ends = np.minimum(leaving, 12)
    present = (np.arange(12) < ends[:, None]).mean(axis=0)
    objective = np.concatenate([present * batch.buy[0], -present * batch.sell[0], np.full(6, 0.35 / 6)])
    rows = np.block([[gains, np.zeros((12, 6))], [-gains, np.zeros((12, 6))], [-gains[ends - 1], -np.eye(6)]])
    limits = np.repeat([4.5, 18, -4.5], [12, 12, 6])
    full_at_the_end = np.append(gains[-1], np.zeros(6))[None]
    best = linprog(objective, rows, limits, full_at_the_end, [4.5], [(0, 3)] * 24 + [(0, None)] * 6)
    missing = batch.final[0] - hedged.levels(batch)[0, ends]
    assert objective @ np.concatenate([hedged.drawn[0], hedged.fed[0], missing]) == pytest.approx(best.fun)
    assert hedged.fed.sum() > 0 and missing.max() > 0


def test_with_everything_known_the_costs_are_those_of_value_stays():
    prices = random_prices("2024-06-03", 0)
    sessions = commuters(prices, np.random.default_rng(0), 3)
    expected = value_stays(prices, sessions, **SETTINGS)
    assert hindsight(prices, sessions).gains("ideal")[1] == pytest.approx(expected.eval("smart_cost - v2g_cost"))


@pytest.mark.parametrize("mean", [-0.2, 0.3, 1, 4])
def test_the_bonus_for_a_worth_is_the_best_of_all_cents(mean):
    worths = np.array([-1, 0, 0.05, 0.4, 1, 3, 50])
    cents = np.arange(1000)[:, None] / 100
    best = (ndtr((cents - mean) / 0.5) * (worths - cents)).argmax(axis=0) / 100 * (worths > 0)
    assert bonus_for(worths, replace(COSTS, inconvenience=mean)) == pytest.approx(best, abs=0.0101)


def test_a_bonus_for_each_stay_earns_what_it_would_as_everyone_s():
    rng = np.random.default_rng(0)
    drivers = FleetDrivers(extra_hours(rng.uniform(0, 14, 20), (2, 4, 12), 3), rng.uniform(0, 3, (20, 3)), COSTS)
    bonuses = rng.uniform(0, 2, (20, 3))
    expected = [drivers.take([row]).true_profits(np.append(0, bonuses[row])[None])[0] for row in range(20)]
    assert drivers.by_stay(bonuses)[0] == pytest.approx(expected)


def scored(evidence, halves):
    def drivers_for(edges):
        return FleetDrivers(extra_hours(evidence.hours, edges, 0), np.tile(evidence.worth[:, None], len(edges)), COSTS)

    return cross_validate(evidence, halves, None, COSTS, drivers_for, euro=1)


def test_the_tiers_are_found_where_the_worth_jumps():
    rng = np.random.default_rng(0)
    hours = rng.uniform(0, 60, 3000)
    gains = np.tile(rng.exponential(1, (3000, 1)), len(NOMINAL_HOURS))
    factor = np.select([hours >= 48, hours >= 20, hours >= 8], [6, 2.5, 1])
    evidence = Evidence(hours, factor * gains[:, 0], gains)
    design = evidence.design(None, COSTS)
    assert design.edges == (8, 20, 48) and design.weights.sum(axis=1) == pytest.approx([1, 2.5, 6], rel=0.05)
    profits = scored(evidence, np.arange(3000) % 2 == 0)
    assert profits.forecast.mean() > 1.1 * profits.fixed.mean() > 2 * profits.unpaid.mean()


def test_a_tier_whose_stays_began_when_little_could_be_gained_is_not_extrapolated():
    hours = np.repeat([7.0, 13.0], [30, 300])
    gains = np.outer(np.repeat([0.01, 1], [30, 300]), np.ones(len(NOMINAL_HOURS)))
    evidence = Evidence(hours, np.repeat([0.1, 0.5], [30, 300]), gains)
    assert evidence.design((6, 12), COSTS).weights.sum(axis=1) == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_bonus_is_scored_on_stays_that_it_was_not_fitted_on():
    """Only one half's stays are worth anything. That half is offered nothing, and the other is paid for nothing."""
    halves = np.arange(1000) % 2 == 0
    evidence = Evidence(np.full(1000, 13.0), 4.0 * halves, np.ones((1000, len(NOMINAL_HOURS))))
    profits = scored(evidence, halves)
    for profit in (profits.fixed, profits.forecast):
        assert profit[halves] == pytest.approx(profits.unpaid[halves]) and (profit[~halves] < -1).all()
