"""Any number as a setting either works, with no warning, or is refused in words of our own."""

import re

import numpy as np
import pandas as pd
import pytest
from running import failing
from support import config, refused

from contract_bandits import UserError
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import Setup, generators
from contract_bandits.v2g import plan_charging, value_stays

EXTREMES = (1e300, 1e30, 1e-30, 1e-300, -1e30, 10**30)
STAY = {"eta_charge": 0.95, "eta_discharge": 0.95, "initial_kwh": 20, "desired_kwh": 25, "alpha": 0.001}
STAY |= {"participates": True, "objective": "revenue", "battery": "physical"}


def with_each_number_replaced(settings, value):
    for key, old in settings.items() if isinstance(settings, dict) else list(enumerate(settings))[-1:]:
        inner = with_each_number_replaced(old, value) if isinstance(old, dict | list) else [value]
        for new in () if isinstance(old, str | bool) else inner:
            yield settings | {key: new} if isinstance(settings, dict) else [*settings[:-1], new]


def works(call, *arguments, **settings):
    try:
        call(*arguments, **settings)
    except UserError as error:
        assert not re.search(r"line \d+\)$", str(error)), "a library's error, only passed on"
        assert "0" * 40 not in str(error)
        return False
    return True


def short_episode(algo, env, market=None):
    setup, (learner_rng, market_rng) = Setup("algo", algo, "env", env, 8, "rounds"), generators(0)
    market = market or setup.market()
    learner = setup.learner(market, learner_rng)
    assert np.isfinite([row.expected_utility for row in play(learner, market, market_rng, 8, "rounds")]).all()


@pytest.mark.parametrize(
    "algo",
    [
        "hgpucb",
        "hgpucb_rbf",
        "gpucb",
        "zooming",
        "discover_cover",
        "grid_ucb",
        "grid_ucb_scaled",
        "beta_thompson",
        "kl_ucb",
        "logistic",
        "linear",
    ],
)
def test_learners(algo):
    chosen = config(f"algo={algo}")
    variants = [each for value in EXTREMES for each in with_each_number_replaced(chosen.algo, value)]
    market = chosen.market()  # Shared, so that its optimum is searched for once.
    assert {works(short_episode, each, chosen.env, market) for each in variants} == {True, False}


@pytest.mark.parametrize("env", ["highlow", "effort", "threshold", "thornton", "study", "instance", "effort_levels"])
def test_markets(env):
    chosen = config("algo=fixed", f"env={env}")
    variants = [each for value in EXTREMES for each in with_each_number_replaced(chosen.env, value)]
    assert {works(short_episode, chosen.algo, each) for each in variants} == {True, False}


@pytest.mark.parametrize("solver", ["auto", "scip"])
def test_charging_plans(solver):
    keys = [
        "eta_discharge",
        "alpha",
        "step_minutes",
        "max_kwh",
        "max_charge_kw",
        "max_discharge_kw",
        "wear",
        "time_limit",
    ]
    results = {
        (key, value): works(plan_charging, [30, 30, 8, 8, 9], solver=solver, **STAY | {key: value})
        for key in keys
        for value in EXTREMES
    }
    assert results["time_limit", 1e30] and results["time_limit", 1e300] and not results["wear", -1e30]


@pytest.mark.parametrize("key", ["import_fee", "export_fee", "wear", "reserve_price", "capacity_kwh", "power_kw"])
def test_the_value_of_stays(key):
    hours = pd.date_range("2025-01-01", periods=7, freq="h", tz="UTC")
    prices = pd.DataFrame(
        {"start": hours[:-1], "end": hours[1:], "price": [0.3, 0.1, -0.4, 0.2, 0.5, 0.1], "currency": "EUR"}
    )
    sessions = pd.DataFrame({"arrival": hours[:1], "departure": hours[-1:], "energy_kwh": 8.0})
    assert {works(value_stays, prices, sessions, **{key: value}) for value in (0.1, *EXTREMES)} == {True, False}


@pytest.mark.parametrize(
    ("arguments", "key"),
    [
        (["experiment=eigenvalues", "experiment.table.points=-1"], "experiment.table.points"),
        (["experiment=fig2_landscape", "experiment.table.side=10000000"], "experiment.table.side"),
        (["-m", "hydra/launcher=joblib", "hydra.launcher.n_jobs=0"], "hydra.launcher.n_jobs"),
    ],
)
def test_experiments_and_launchers(cli, arguments, key):
    with refused("bad_value", key):
        failing(cli, "run", *arguments, before_any_output=False)
