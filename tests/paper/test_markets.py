"""The paper's V2G markets, on its own stays and on a user's files, and their cache of solved stays."""

import inspect
import shutil
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest
from support import FIXTURES, average_utility, market, refused
from writers import notes_by_kind

from contract_bandits.charging.example_data import DAY
from contract_bandits.paper import data_market, pool
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.v2g import plan_charging


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("CONTRACT_BANDITS_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def doubled(stay):
    return [2.0 * stay["x"]]


def test_the_production_function_is_the_share_of_solved_stays_over_the_threshold():
    env = market("v2g", pool_size=320, threshold=90)  # Enough stays for worker processes.
    shares = [
        np.mean([plan_charging(**stay, participates=choice).aggregator_profit >= 90 for stay in env.stays])
        for choice in (False, True)
    ]
    assert list(env.high_probabilities) == shares
    assert 0 < shares[0] < shares[1]
    assert env.describe()["standard_error"]["refuse"] == pytest.approx(np.sqrt(shares[0] * (1 - shares[0]) / 320))


def test_hgpucb_beats_no_incentive_in_scenario_1():
    env = market("v2g", pool_size=100)
    assert average_utility("hgpucb", env, 1000, range(3), unit="agents") > 1.5 * env.expected_utility([0, 0])


@pytest.mark.parametrize(
    ("settings", "kind"),
    [
        ({"threshold": 8000}, "threshold_unreached"),
        ({"objective": "bill"}, "no_discharge"),
        ({"threshold": 0}, "same_outcomes"),
    ],
)
def test_a_pointless_market_says_why(settings, kind):
    assert kind in notes_by_kind(market("v2g", pool_size=10, **settings).describe()["notes"])


def test_a_time_out_in_a_worker_keeps_its_message():
    with refused("timeout", "time_limit"):
        market("v2g", time_limit=0, pool_size=pool.MIN_PARALLEL_STAYS).optimum()


def test_jobs_solve_a_pool_once_and_again_only_if_it_is_damaged_or_differs(cache, capsys):
    stays = [{"x": x} for x in range(200)]
    with ThreadPoolExecutor(4) as threads:
        results = list(threads.map(lambda _: pool.solve_pool(doubled, stays), range(4)))
    assert capsys.readouterr().err.count("Solving") == 1
    assert all(result[7, 0] == 14 for result in results)
    path = next(cache.glob("*.npz"))
    path.write_bytes(path.read_bytes()[:500] + b"\xff" + path.read_bytes()[501:])
    assert np.array_equal(pool.solve_pool(doubled, stays), results[0])
    assert pool.solve_pool(doubled, [{"x": -1}, *stays[1:]])[0, 0] == -2
    assert capsys.readouterr().err.count("Solving") == 2


def test_pool_format_1_opens(cache, capsys):
    pool.solve_pool(doubled, [{"x": 0}, {"x": 0}])
    shutil.copy(FIXTURES / "pool-1.npz", next(cache.glob("*.npz")))
    assert pool.solve_pool(doubled, [{"x": 0}, {"x": 0}]).tolist() == [[2], [4]]


def own_market(folder, stays, missing=(), **settings):
    """Nine days of hourly prices from Monday 3 June 2024, in Amsterdam; each day is a tenth of a cent dearer."""
    times = pd.date_range("2024-06-03", periods=216, freq="h")
    prices = pd.DataFrame({"time": times, "EUR/kWh": np.array(DAY)[times.hour] + 0.001 * (times.day - 3)})
    prices.round({"EUR/kWh": 4}).drop(index=list(missing)).to_csv(folder / "prices.csv", index=False)
    pd.DataFrame(stays, columns=["arrival", "departure", "kWh"]).to_csv(folder / "sessions.csv", index=False)
    zones = {"prices_timezone": "Europe/Amsterdam", "sessions_timezone": "Europe/Amsterdam"}
    return market(
        "v2g_market", **{"prices": folder / "prices.csv", "sessions": folder / "sessions.csv"} | zones | settings
    )


def test_a_stay_meets_the_prices_of_its_own_whole_steps(tmp_path):
    (stay,) = own_market(tmp_path, [("2024-06-04 17:20", "2024-06-04 18:40", 4)]).stays
    assert stay["prices"] == pytest.approx([0.251] * 2 + [0.291] * 2)
    assert stay["desired_kwh"] - stay["initial_kwh"] == pytest.approx(4 * 0.95)


def test_another_period_is_refused_until_stays_are_laid_by_weekday(tmp_path):
    stays = [("2019-01-03 17:00", "2019-01-03 18:00", 4)]  # A Thursday, in winter and in another zone.
    with refused("no_stay_fits", "prices", "align='weekday'"):
        own_market(tmp_path, stays)
    (stay,) = own_market(tmp_path, stays, align="weekday", sessions_timezone="America/Denver").stays
    assert stay["prices"] == pytest.approx([0.253] * 4)


def test_a_file_in_utc_is_not_taken_for_local_time_when_laid_by_weekday(tmp_path):
    stays = [("2019-01-03T16:00Z", "2019-01-03T17:00Z", 4)]
    with refused("ambiguous", "sessions_timezone", "sessions.csv"):
        own_market(tmp_path, stays, align="weekday", sessions_timezone=None)
    assert own_market(tmp_path, stays, align="weekday").stays[0]["prices"] == pytest.approx([0.253] * 4)


def test_low_tier_values_are_named_when_they_alone_rule_out_a_bonus():
    env = market("v2g_market", tier_values=[0, 0])
    assert notes_by_kind(env.findings).keys() >= {"values_too_low", "true_optimum"}
    assert "env.tier_values" in " ".join(env.describe()["notes"])  # A run's log spells it as an override.


def test_every_stay_that_is_left_out_or_cut_is_reported(tmp_path):
    stays = [
        ("2024-06-03 09:00", "2024-06-03 12:00", 4),
        ("2024-06-04 09:00", "2024-06-04 09:10", 1),
        ("2024-07-04 09:00", "2024-07-04 12:00", 4),
        ("2024-06-05 09:00", "2024-06-08 12:00", 70),
    ]
    env = own_market(tmp_path, stays, missing=[10])
    notes = notes_by_kind(env.notes)
    for kind in ("stays_on_gaps", "stays_too_short", "stays_outside_prices", "stays_shortened", "energy_cut"):
        assert notes[kind].startswith("1 stay ")
    assert "24 hours" in notes["stays_shortened"]
    assert [len(stay["prices"]) for stay in env.stays] == [96]


def test_a_reader_s_question_names_the_config_key(tmp_path):
    with refused("ambiguous", "sessions_timezone"):
        own_market(tmp_path, [("2024-06-04 17:20", "2024-06-04 18:40", 4)], sessions_timezone=None)


def test_the_market_takes_every_option_of_the_readers_with_its_default_and_passes_it_on(monkeypatch):
    defaults = {f"prices_{name}": field.default for name, field in PriceOptions.model_fields.items()}
    defaults |= {f"sessions_{name}": field.default for name, field in SessionOptions.model_fields.items()}
    parameters = inspect.signature(data_market.DataV2GMarket).parameters.values()
    assert {one.name: one.default for one in parameters if one.default is not one.empty} == defaults

    read_inputs = Mock(wraps=data_market.read_inputs)
    monkeypatch.setattr(data_market, "read_inputs", read_inputs)
    market("v2g_market", sessions_site="depot")
    assert dict(read_inputs.call_args.args[1]) == defaults | {"sessions_site": "depot"}


def test_an_unknown_option_of_a_file_is_refused():
    with refused("unknown_setting", "prices_zone"):
        market("v2g_market", prices_zone="UTC")


def test_with_the_built_in_example_a_bonus_pays_and_no_contract_beats_the_optimum():
    env = market("v2g_market")
    best = env.optimum()
    assert best.utility > 1.1 * env.expected_utility(np.zeros(3)) > 0
    assert best.utility >= env.utilities(np.random.default_rng(0).random((2000, 3)) * env.max_payments).max()
    for kind, fact in [
        ("best_bonus", "1 to 15 kWh"),
        ("best_bonus_results", "in truth"),
        ("no_bonus_results", "in truth"),
        ("variant", "wear is 0.1"),
    ]:
        assert any(note.kind == kind and fact in note for note in env.findings)


def test_true_profit_matches_drivers_simulated_one_by_one():
    drivers = market("v2g_market").drivers
    rng = np.random.default_rng(0)
    bonuses = np.array([0, 0.3, 0.6])
    kwh, saving, margin, _ = drivers.solved[rng.integers(len(drivers.solved), size=400_000)].T
    bonus = np.select([kwh >= 15, kwh >= 1], [0.6, 0.3], 0)
    joins = bonus + saving > rng.normal(1.0, 0.5, len(kwh))
    assert drivers.true_profit(bonuses) == pytest.approx((joins * (margin - bonus)).mean(), abs=0.008)


def test_a_bonus_that_loses_in_truth_is_not_called_best():
    notes = market("v2g_market", tier_values=[20, 20], inconvenience=5).findings
    assert "bonus_loses" in notes_by_kind(notes) and "best bonus" not in " ".join(notes).lower()


def test_when_drivers_are_too_reluctant_the_answer_says_so():
    assert "too_inconvenient" in notes_by_kind(market("v2g_market", inconvenience=50).findings)
