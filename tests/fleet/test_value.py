"""`value_stays` against a programme of its own in SCIP, and against sums done by hand."""

import multiprocessing
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pyscipopt import Model, quicksum
from support import reference, refused

from contract_bandits.fleet import planner
from contract_bandits.v2g import read_prices, read_sessions, value_stays

START = pd.Timestamp("2024-06-03", tz="UTC")  # A Monday.
COSTS = ["uncontrolled_cost", "smart_cost", "v2g_cost"]


def after(hours):
    return START + pd.to_timedelta(np.round(3600 * np.asarray(hours, dtype=float)), unit="s")


def series(values, hours=1.0, currency="EUR"):
    edges = after(hours * np.arange(len(values) + 1))
    return pd.DataFrame({"start": edges[:-1], "end": edges[1:], "price": values, "currency": currency})


def stays(*rows, **columns):
    arrivals, departures, kwh = zip(*rows, strict=True)
    return pd.DataFrame({"arrival": after(arrivals), "departure": after(departures), "energy_kwh": kwh, **columns})


def notes_of(found):
    return {note.kind: note for note in found.attrs["notes"]}


def by_scip(prices, reserve, hours, kwh, car, fees, discharges):
    """The least cost of one stay, by a mixed-integer programme in kW with a binary for every step."""
    model = Model()
    model.hideOutput()
    eta, power, capacity = car["efficiency"], car["power_kw"], car["capacity_kwh"]
    level = car["arrival_charge"] * capacity
    floor = car["min_charge"] * capacity
    terms = []
    target = level + eta * kwh
    for price, paid, length in zip(prices, reserve, hours, strict=True):
        c, d, held = (model.addVar(ub=power * allowed) for allowed in (True, discharges, discharges))
        charging = model.addVar(vtype="B")
        following = model.addVar(lb=floor, ub=capacity)
        model.addCons(c <= power * charging)
        model.addCons(d <= power * (1 - charging))
        model.addCons(following == level + length * (eta * c - d / eta))
        model.addCons(c - d + held <= power)
        model.addCons(c - d - held >= -power)
        for energy in (level, following):
            model.addCons(energy - 0.25 * held / eta >= floor)
            model.addCons(energy + 0.25 * held * eta <= capacity)
        cost = (price + fees["import_fee"]) * c - (price - fees["export_fee"]) * d + fees["wear"] * d - paid * held
        terms.append(length * cost)
        level = following
    model.addCons(level == target)
    model.setObjective(quicksum(terms))
    model.optimize()
    assert model.getStatus() == "optimal"
    return model.getObjVal()


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 25))])
def test_the_three_costs_agree_with_scip(seed):
    rng = np.random.default_rng(seed)
    prices = np.repeat(rng.normal(rng.choice([0.1, -0.05, -0.5]), 0.12, 40), rng.choice([1, 4]))[:40].round(3)
    reserve = rng.uniform(0, 0.05, 40).round(3) * rng.integers(2) * (rng.random(40) < 0.8)
    fees = {key: rng.choice([0, 0, top]) for key, top in [("import_fee", 0.11), ("export_fee", 0.02), ("wear", 0.05)]}
    car = {"capacity_kwh": rng.choice([8, 20, 60]), "power_kw": rng.choice([3.7, 11]), "min_charge": 0.2}
    car |= {"efficiency": rng.choice([0.85, 0.95, 1]), "arrival_charge": rng.choice([0.2, 0.5])}
    arrivals = rng.integers(0, 200, 4) / 60
    lengths = rng.integers(20, 330, 4) / 60
    kwh = rng.random(4) * np.minimum(car["power_kw"] * lengths, 0.5 * car["capacity_kwh"])
    sessions = stays(*zip(arrivals, arrivals + lengths, kwh, strict=True))
    found = value_stays(series(prices, 0.25), sessions, reserve_price=series(reserve, 0.25), **fees, **car)
    for stay, arrival, length in zip(found.itertuples(), arrivals, lengths, strict=True):
        hours = np.diff(np.clip(np.arange(41) / 4, arrival, arrival + length))
        steps = prices[hours > 1e-9], reserve[hours > 1e-9], hours[hours > 1e-9]
        drawn = np.diff(np.minimum(car["power_kw"] * hours.cumsum(), stay.energy_kwh), prepend=0)
        smart, v2g = (by_scip(*steps, stay.energy_kwh, car, fees, discharges) for discharges in (False, True))
        expected = [drawn @ (prices + fees["import_fee"]), smart, v2g]
        assert [stay.uncontrolled_cost, stay.smart_cost, stay.v2g_cost] == pytest.approx(expected, abs=2e-5)
        assert stay.v2g_cost <= stay.arbitrage_cost <= stay.smart_cost <= stay.uncontrolled_cost


def test_a_stay_done_by_hand():
    """Ten kWh go out in the dear hour, and twelve come in in the two cheap ones."""
    settings = {"power_kw": 10, "efficiency": 1, "import_fee": 0.02, "export_fee": 0.01}
    (stay,) = value_stays(series([0.4, 0.1, 0.2]), stays((0, 3, 2)), **settings).itertuples()
    expected = [2 * 0.42, 2 * 0.12, 10 * 0.12 + 2 * 0.22 - 10 * (0.4 - 0.01 - 0.05), 10, 3]
    assert [stay.uncontrolled_cost, stay.smart_cost, stay.v2g_cost, stay.discharged_kwh, stay.hours] == pytest.approx(
        expected
    )


def test_at_one_negative_price_a_car_wastes_energy_by_taking_turns():
    drawing = np.arange(49)  # Of the 48 steps. Each moves 2.75 kWh.
    fed = np.minimum(0.95**2 * (2.75 * drawing - 10), 2.75 * (48 - drawing)).max()
    (stay,) = value_stays(series([-0.1] * 12), stays((0, 12, 10)), wear=0).itertuples()
    assert (stay.v2g_cost, stay.discharged_kwh) == pytest.approx((-0.1 * (10 + fed / 0.95**2 - fed), fed))


def test_an_idle_car_earns_the_reserve_price_on_its_whole_power():
    (stay,) = value_stays(series([0.1] * 4), stays((0, 4, 0)), reserve_price=0.02).itertuples()
    assert (stay.v2g_cost, stay.arbitrage_cost, stay.discharged_kwh) == pytest.approx((-0.02 * 11 * 4, 0, 0))


def test_a_file_of_reserve_prices_is_read_per_megawatt_and_hour(tmp_path):
    (tmp_path / "fcr.csv").write_text("time,FCR (EUR/MW/h)\n2024-06-03T00:00Z,20\n2024-06-03T01:00Z,10")
    found = value_stays(series([0.1] * 4), stays((0, 4, 0)), reserve_price=tmp_path / "fcr.csv")
    assert found["v2g_cost"][0] == pytest.approx(-11 * 0.03) and "50.0%" in notes_of(found)["reserve_gaps"]


def test_no_energy_is_cut_and_no_short_stay_is_lost():
    sessions = stays((0.1, 0.2, 15), (0, 20, 95), (0, 2, 70))
    found = value_stays(series([0.2] * 24), sessions)
    assert found[COSTS].to_numpy() == pytest.approx(np.outer(0.2 * sessions["energy_kwh"], np.ones(3)))
    assert "2 got a larger battery; 2 got the power" in notes_of(found)["fitted_cars"]


def test_a_file_s_own_figures_win_over_the_default_car():
    own = {"arrival_soc": 0.9, "capacity_kwh": 20, "power_kw": 7}
    prices = series([0.5] * 4 + [0.1] * 4)
    columns = {key: [value, np.nan] for key, value in own.items()}
    found = value_stays(prices, stays((0, 8, 1), (0, 8, 1), **columns))
    alike = value_stays(prices, stays((0, 8, 1)), arrival_charge=0.9, capacity_kwh=20, power_kw=7)
    assert list(found["discharged_kwh"]) == pytest.approx([0.95 * 0.7 * 20, 0.95 * 0.3 * 60])
    assert found["v2g_cost"][0] == pytest.approx(alike["v2g_cost"][0])


def test_a_stated_capacity_is_kept_while_the_energy_fits_and_an_unstated_one_stays_plausible():
    sessions = stays((0, 12, 38), (0, 12, 30), capacity_kwh=[40, np.nan], arrival_soc=[np.nan, 0.9])
    notes = notes_of(value_stays(series([0.1] * 12), sessions))
    assert notes["fitted_cars"].endswith("2 started emptier, to make room for their energy.")


def test_a_price_per_megawatt_as_the_reserve_price_is_doubted():
    (note,) = value_stays(series([0.1] * 2), stays((0, 2, 1)), reserve_price=20).attrs["notes"]
    assert (note.kind, note.key, note.is_warning) == ("implausible_reserve_price", "reserve_price", True)


def test_a_car_that_arrives_below_the_least_charge_goes_no_lower():
    found = value_stays(series([0.9, 0.1]), stays((0, 2, 1), arrival_soc=[0.1]))
    assert found["discharged_kwh"][0] == 0 and found["v2g_cost"][0] == pytest.approx(0.1)


def test_stays_without_prices_are_counted_and_the_others_keep_their_index():
    sessions = stays((0, 2, 1), (1, 4, 1), (4, 5, 1), (4, 9, 1), (1, 1, 0)).set_axis(list("abcde"))
    found = value_stays(series([0.1] * 6).drop(index=3), sessions)
    assert list(found.index) == ["a", "c"]
    assert list(notes_of(found)) == ["short_stays", "outside_prices", "price_gap"]
    assert all(note.startswith("1 stay ") for note in found.attrs["notes"])


def many_stays():
    """Prices, and enough sessions for several chunks."""
    rng = np.random.default_rng(0)
    prices = series(rng.normal(0.1, 0.1, 200).round(3))
    arrivals = rng.uniform(0, 100, 400)
    return prices, stays(*zip(arrivals, arrivals + rng.uniform(0.1, 60, 400), rng.uniform(0, 40, 400), strict=True))


def test_the_order_and_the_company_of_a_stay_do_not_matter():
    prices, sessions = many_stays()
    some = value_stays(prices, sessions[::-37])
    assert some[COSTS].to_numpy() == pytest.approx(value_stays(prices, sessions).loc[some.index, COSTS].to_numpy())


def test_the_results_do_not_depend_on_the_number_of_processes():
    value = partial(value_stays, *many_stays(), import_fee=0.05)
    alone = value(n_jobs=1)
    for n_jobs in (2, None):
        pd.testing.assert_frame_equal(value(n_jobs=n_jobs), alone, check_exact=True)


@pytest.mark.parametrize(
    ("n_jobs", "large", "cores"), [(None, False, 1), (None, True, 8), (1, True, 1), (3, False, 3), (-1, False, 8)]
)
def test_n_jobs_or_else_the_size_of_the_work_chooses_the_cores(monkeypatch, n_jobs, large, cores):
    asked = []

    def in_this_process(work, tasks, cores, finished):
        asked.append(cores)
        return [work(task) for task in tasks]

    monkeypatch.delenv("SLURM_JOB_ID", raising=False)
    monkeypatch.setattr("joblib.cpu_count", lambda: 8)
    monkeypatch.setattr(planner, "in_parallel", in_this_process)
    if large:
        monkeypatch.setattr(planner, "SECONDS_WORTH_WORKERS", 0)
    value_stays(series([0.1] * 4), stays((0, 2, 1)), n_jobs=n_jobs)
    assert asked == [cores]


def test_a_large_table_is_valued_in_a_worker_of_a_multiprocessing_pool(capfd):
    value = partial(value_stays, *many_stays(), import_fee=0.05)
    any_work_is_large = "from contract_bandits.fleet import planner; planner.SECONDS_WORTH_WORKERS = 0"
    with multiprocessing.get_context("spawn").Pool(1, exec, (any_work_is_large, {})) as pool:
        frames = [pool.apply(value, kwds={"n_jobs": n_jobs}) for n_jobs in (None, 2)]
    assert all(frame.equals(value()) for frame in frames) and capfd.readouterr().err == ""


def test_the_default_wear_suits_the_currency_or_is_asked_for():
    def gain(currency, **settings):
        found = value_stays(series([3.3, 1.1], currency=currency), stays((0, 2, 0)), **settings)
        return (found["smart_cost"] - found["v2g_cost"])[0]

    assert gain("NOK") == gain("EUR", wear=0.55) == gain("TRY", wear=0.55) < gain("EUR")
    with refused("missing_setting", "wear", naming=["TRY", "wear=0.05"]):
        gain("TRY")


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"waer": 1}, "unknown_setting"),
        ({"n_jobs": 0}, "bad_value"),
        ({"wear": -1}, "bad_value"),
        ({"export_fee": -0.1}, "bad_value"),
        ({"reserve_price": -1}, "bad_value"),
        ({"reserve_price": [1]}, "bad_value"),
        ({"reserve_price": series([1], currency="NOK")}, "other_currency"),
    ],
)
def test_a_wrong_setting_is_named(settings, kind):
    with refused(kind, *settings):
        value_stays(series([0.1] * 4), stays((0, 2, 1)), **settings)


@pytest.mark.parametrize(
    ("sessions", "align", "kind", "key", "fact"),
    [
        (stays((0, 2, 1)), "weekday", "missing_setting", "prices_timezone", "Europe/Oslo"),
        (stays((50, 52, 1)), "date", "no_stay_fits", "prices", "align='weekday'"),
        (stays((0, 2, np.nan)), "date", "bad_value", "sessions", "row 0"),
        (stays((0, 2, 1), arrival_soc=[50]), "date", "bad_value", "sessions", "arrival_soc"),
        (stays((0, 2, 1), arrival_soc=["50%"]), "date", "bad_value", "sessions", "arrival_soc"),
        (stays((0, 2, 1)).assign(arrival=pd.Timestamp("2024-06-03")), "date", "bad_value", "sessions", "zone"),
        ("sessions.csv", "date", "missing_column", "sessions", "DataFrame"),
    ],
)
def test_sessions_that_cannot_be_planned_are_refused(sessions, align, kind, key, fact):
    with refused(kind, key, naming=fact):
        value_stays(series([0.1] * 4), sessions, align=align)


def test_by_weekday_a_stay_keeps_its_local_time_of_day(tmp_path):
    (tmp_path / "s.csv").write_text("arrival,departure,kWh\n2019-01-08 17:00,2019-01-08 18:00,1")  # A Tuesday.
    sessions = read_sessions(tmp_path / "s.csv", timezone="America/Denver")
    found = value_stays(series(np.arange(168.0)), sessions, align="weekday", prices_timezone="Europe/Amsterdam")
    assert found["smart_cost"][0] == pytest.approx(24 + 15) and found["arrival"][0] == sessions["arrival"][0]


def test_real_files_come_near_a_rough_hourly_programme():
    prices = read_prices(reference("data/prices/smard_hourly_2024-04-29_to_05-13.csv"), column="Niederlande")
    path = reference("data/charging-sessions/norway_apartments_2019-10-21_to_11-03.csv")
    found = value_stays(prices, read_sessions(path, timezone="Europe/Oslo"), align="weekday", max_stay_hours=24)
    assert -np.diff(found[COSTS].mean()) == pytest.approx([0.39, 0.36], abs=0.05)
