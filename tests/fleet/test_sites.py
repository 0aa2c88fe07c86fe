"""Fees by time of day, a site's limit and its peak fee, against a programme of their own in SCIP."""

import numpy as np
import pandas as pd
import pytest
from pyscipopt import Model, quicksum
from support import refused

from contract_bandits.charging import linear_programme, site
from contract_bandits.v2g import value_stays

ZONE = "Europe/Amsterdam"
# The clocks go forward in the night before the turn of a month, go back, and stay as a month turns.
STARTS = ["2024-03-30 20:00", "2024-10-26 20:00", "2024-05-31 10:00"]
FEES = {"00:00-06:00": 0.01, "Sun 06:00-12:00": 0.0, "Apr-Oct 17:00-21:30": 0.2, "otherwise": 0.06}
STEP = 0.5
STEPS = 64


def import_fee(time):
    hour = time.hour + time.minute / 60
    if hour < 6:
        return 0.01
    if time.day_name() == "Sunday" and hour < 12:
        return 0.0
    return 0.2 if 4 <= time.month <= 10 and 17 <= hour < 21.5 else 0.06


def export_fee(time):
    return 0.03 if 11 <= time.hour < 15 else 0.0


def case(seed, count=6):
    rng = np.random.default_rng(seed)
    edges = pd.date_range(STARTS[seed % 3], periods=STEPS + 1, freq="30min", tz=ZONE)
    price = np.repeat(rng.normal(rng.choice([0.12, 0.0]), 0.15, STEPS // 4), 4).round(3)
    prices = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": price})
    arrivals = rng.integers(0, 20 * 60, count)
    minutes = rng.integers(5 * 60, 12 * 60, count)
    sessions = pd.DataFrame(
        {
            "arrival": edges[0] + pd.to_timedelta(arrivals, "min"),
            "departure": edges[0] + pd.to_timedelta(arrivals + minutes, "min"),
            "energy_kwh": rng.uniform(0, 9, count),
            "site": ["a"] * (count - 2) + ["b"] * 2,
        }
    )
    return rng, prices, sessions


def by_scip(prices, sessions, plan, *, limit, peak_fee, wear, reserve):
    """The cost and the monthly peaks of one site, with a binary for every car and step. Cars hold 20 kWh."""
    model = Model()
    model.hideOutput()
    load = [[] for _ in range(STEPS)]
    held = [[] for _ in range(STEPS)]
    costs = []
    for stay in sessions.itertuples():
        level = 10
        for step, row in enumerate(prices.itertuples()):
            hours = (min(row.end, stay.departure) - max(row.start, stay.arrival)).total_seconds() / 3600
            if hours <= 0:
                continue
            c, d, r = (model.addVar(ub=top) for top in (11, 11 * (plan == "v2g"), 11 * (plan == "v2g" and reserve > 0)))
            following = model.addVar(lb=4, ub=20)
            if plan == "v2g":
                charging = model.addVar(vtype="B")
                model.addCons(c <= 11 * charging)
                model.addCons(d <= 11 * (1 - charging))
            model.addCons(following == level + hours * (0.95 * c - d / 0.95))
            model.addCons(c + d + r <= 11)
            for energy in (level, following):
                model.addCons(energy - 0.25 * r / 0.95 >= 4)
                model.addCons(energy + 0.25 * r * 0.95 <= 20)
            level = following
            load[step].append((c - d) * hours / STEP)
            held[step].append(r * hours / STEP)
            buy = row.price + import_fee(row.start)
            costs.append(hours * (buy * c - (row.price - export_fee(row.start) - wear) * d - reserve * r))
        model.addCons(level == 10 + 0.95 * stay.energy_kwh)
    peaks = {month: model.addVar() for month in prices["start"].dt.month}
    for month, kw, spare in zip(prices["start"].dt.month, load, held, strict=True):
        if kw:
            model.addCons(quicksum(kw) <= peaks[month])
            model.addCons(quicksum(kw) + quicksum(spare) <= limit)
            model.addCons(quicksum(kw) - quicksum(spare) >= -limit)
    lateness = quicksum(step * quicksum(kw) for step, kw in enumerate(load))
    model.setObjective(lateness if plan == "uncontrolled" else quicksum(costs) + peak_fee * quicksum(peaks.values()))
    model.optimize()
    assert model.getStatus() == "optimal"
    kw = pd.Series([model.getVal(quicksum(terms)) if terms else 0 for terms in load])
    return model.getVal(quicksum(costs)) + peak_fee * kw.groupby(prices["start"].dt.month).max().clip(lower=0).sum()


QUICK = (0, 4, 8, 9, 13, 17)  # Each limit and fee once, and each start twice.


@pytest.mark.parametrize("seed", [pytest.param(n, marks=() if n in QUICK else pytest.mark.slow) for n in range(18)])
def test_the_costs_of_each_site_agree_with_scip(seed, monkeypatch):
    monkeypatch.setattr(linear_programme, "MAX_SITE_NODES", 10**6)  # Or a hard case is only solved nearly.
    rng, prices, sessions = case(seed)
    limit, peak_fee = [(6, 0), (None, 0.3), (8, 0.1), (None, 0), (5, 2), (1000, 0)][seed // 3]
    wear = rng.choice([0, 0.02])
    reserve = rng.choice([0, 0, 0.02])
    found = value_stays(
        prices,
        sessions,
        import_fee=FEES,
        export_fee={"11:00": 0.03, "15:00": 0},
        site_limit_kw=limit,
        peak_fee=peak_fee,
        wear=wear,
        reserve_price=reserve,
        capacity_kwh=20,
        step_minutes=30,
    )
    terms = {"limit": limit or 1000, "peak_fee": peak_fee, "wear": wear, "reserve": reserve}
    for _, own in sessions.groupby("site"):
        for plan in ("uncontrolled", "smart", "v2g"):
            expected = by_scip(prices, own, plan, **terms)
            assert found.loc[own.index, f"{plan}_cost"].sum() == pytest.approx(expected, abs=1e-4), plan
    if limit:
        assert pd.DataFrame(found.attrs["peaks"])[["uncontrolled", "smart", "v2g"]].max(axis=None) <= limit + 1e-6


def with_a_car_overnight(prices, sessions):
    """One more car, at a site of its own, from 14:00 on the month's last day until 06:00."""
    car = {"arrival": prices["start"][8], "departure": prices["start"][40], "energy_kwh": 1.0, "site": "c"}
    return pd.concat([sessions, pd.DataFrame([car])], ignore_index=True)


def test_a_site_planned_month_by_month_keeps_its_limit_and_loses_little(monkeypatch):
    _, prices, sessions = case(2, count=10)
    sessions = with_a_car_overnight(prices, sessions)
    prices.loc[8:39, "price"] = np.repeat([0.1, 0.5, 0.0], [12, 8, 12])  # So it pays to be empty as the month turns.
    settings = {"site_limit_kw": 9, "peak_fee": 0.1, "capacity_kwh": 20}
    whole = value_stays(prices, sessions, **settings)
    monkeypatch.setattr(site, "STEPS_IN_A_PIECE", 1)
    pieces = value_stays(prices, sessions, **settings)
    assert whole["v2g_cost"].sum() + 1e-6 < pieces["v2g_cost"].sum() < pieces["smart_cost"].sum()
    assert "partial_months" in [note.kind for note in whole.attrs["notes"]]
    assert max(month["v2g"] for month in pieces.attrs["peaks"]) <= 9 + 1e-6


def test_a_site_too_large_for_integers_feeds_nothing_back_while_wasting_pays(monkeypatch):
    _, prices, sessions = case(2)
    sessions = with_a_car_overnight(prices, sessions)
    prices["price"] = np.where(prices.index // 4 == 6, -0.5, 0.1)
    settings = {"peak_fee": 0.01, "wear": 0, "capacity_kwh": 20, "arrival_charge": 0.9, "min_charge": 0.8}
    exact = value_stays(prices, sessions, **settings, step_minutes=30).sum(numeric_only=True)
    monkeypatch.setattr(site, "MAX_INTEGERS", 0)
    quick = value_stays(prices, sessions, **settings, step_minutes=30).sum(numeric_only=True)
    assert exact["v2g_cost"] + 0.01 < quick["v2g_cost"] < quick["smart_cost"] == pytest.approx(exact["smart_cost"])


def test_a_limit_that_is_too_low_names_the_site_and_the_time():
    _, prices, _ = case(2)
    arrival = prices["start"][4]
    sessions = pd.DataFrame(
        {"arrival": arrival, "departure": prices["start"][8], "energy_kwh": [6, 6], "site": "Depot"}
    )
    with refused("infeasible", "site_limit_kw", naming=["5 kW", "'Depot'", "2.0 kWh", "2024-05-31 12:00"]):
        value_stays(prices, sessions, site_limit_kw={"depot": 5})
    with refused("bad_value", "site_limit_kw", naming=["'Yard'", "['Depot']"]):
        value_stays(prices, sessions, site_limit_kw={"Yard": 5})
    assert value_stays(prices, sessions, site_limit_kw=6).attrs["peaks"][0]["smart"] == pytest.approx(6)


def test_years_of_stays_on_one_week_of_prices_meet_only_the_cars_that_they_met():
    edges = pd.date_range("2024-06-03", periods=169, freq="h", tz=ZONE)
    prices = pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": 0.1})
    arrivals = pd.date_range("2019-01-01 18:00", periods=60, freq="7D").tz_localize(ZONE).repeat(2)
    sessions = pd.DataFrame({"arrival": arrivals, "departure": arrivals + pd.Timedelta(hours=4), "energy_kwh": 12})
    peaks = pd.DataFrame(value_stays(prices, sessions, align="weekday", peak_fee=1).attrs["peaks"])
    assert peaks["month"].iloc[[0, -1]].tolist() == ["2019-01", "2020-02"]
    assert np.allclose(peaks[["uncontrolled", "smart"]], [22, 6])
