"""`plan_charging`, against known answers, its own constraints and the plain SCIP model."""

import itertools
import json

import numpy as np
import pytest
from scipy.optimize import linprog
from support import reference, refused

from contract_bandits.charging import branch_and_bound
from contract_bandits.v2g import plan_charging

OBJECTIVES_AND_BATTERIES = list(itertools.product(["revenue", "bill"], ["paper", "physical"]))
STAY = {
    "prices": [5.0] * 4 + [30.0] * 4,
    "eta_charge": 0.9,
    "eta_discharge": 0.95,
    "initial_kwh": 20,
    "desired_kwh": 22,
    "alpha": 0.001,
    "participates": True,
    "objective": "bill",
    "battery": "physical",
}


def random_stay(rng, objective, battery, hours):
    """Negative, zero and repeated prices; batteries that are tiny, nearly full or nearly empty."""
    prices = np.repeat(rng.choice([0, 8, *rng.normal(5, 12, 4)], hours), rng.integers(1, 5, hours))
    max_kwh = rng.choice([7.0, 11.0, 20.0, 90.0])
    participates = rng.random() < 0.85
    eta = rng.uniform(0.85, 1, 2)
    if max_kwh < 10:  # A battery smaller than one step is slow to solve.
        prices = prices[:8]
    initial = rng.choice([5, 5.2, max_kwh - 0.2, max_kwh, rng.uniform(5, max_kwh)])
    low = max(5, initial - 2.3 * len(prices)) if participates else initial
    high = min(max_kwh, initial + 2.75 * eta[0] * len(prices))
    return {
        "prices": prices,
        "eta_charge": eta[0],
        "eta_discharge": eta[1],
        "initial_kwh": initial,
        "desired_kwh": rng.choice([low, high, *rng.uniform(low, high, 3)]),
        "alpha": rng.choice([0, 1e-3, 1e-2, 0.3]),
        "participates": participates,
        "objective": objective,
        "battery": battery,
        "max_kwh": max_kwh,
        "wear": rng.choice([0, 0, 3]),
    }


def test_the_known_answers_match():
    cases = json.loads(reference("known-answers/charging.json").read_text())
    found = [plan_charging(**case["arguments"]).objective_value for case in cases]
    assert found == pytest.approx([case["objective_value"] for case in cases], rel=1e-5)
    assert len(found) == 32


@pytest.mark.parametrize(("objective", "battery"), OBJECTIVES_AND_BATTERIES)
def test_the_plan_is_the_best_of_a_linear_programme_for_every_choice_of_directions(objective, battery):
    rng = np.random.default_rng(2)
    for _ in range(4):
        prices = rng.normal(8, 12, 5)
        stay = STAY | {"prices": prices, "alpha": 0, "max_kwh": 24, "objective": objective, "battery": battery}
        best = -np.inf
        for charging in map(np.array, itertools.product([True, False], repeat=5)):
            stored = np.tril(np.where(charging, 0.9, -0.95 if battery == "paper" else -1 / 0.95) * np.ones((5, 1))) / 4
            paid = prices * np.where(charging, 1.2, -0.7) / 4
            cost = -paid if objective == "revenue" else paid
            found = linprog(cost, [*stored, *-stored], [24 - 20] * 5 + [20 - 5] * 5, stored[-1:], [22 - 20], (0, 11))
            best = max(best, -found.fun if found.success else -np.inf)
        assert plan_charging(**stay).objective_value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize(("objective", "battery"), OBJECTIVES_AND_BATTERIES)
def test_every_plan_keeps_every_constraint_and_its_accounts(objective, battery):
    rng = np.random.default_rng(0)
    for _ in range(150):
        stay = random_stay(rng, objective, battery, 8)
        plan = plan_charging(**stay)
        prices = stay["prices"]
        c = plan.charge_kw
        d = plan.discharge_kw
        energy = plan.energy_kwh
        assert min(c.min(), d.min()) >= 0
        assert c.max() <= 11
        assert d.max() <= (11 if stay["participates"] else 0)
        assert not (c * d).any()
        drain = stay["eta_discharge"] ** (1 if battery == "paper" else -1)
        assert np.diff(energy) == pytest.approx((stay["eta_charge"] * c - drain * d) / 4)
        assert energy.min() >= 5 - 1e-7
        assert energy.max() <= stay["max_kwh"] + 1e-7
        assert energy[[0, -1]] == pytest.approx([stay["initial_kwh"], stay["desired_kwh"]], abs=1e-7)
        paid = prices @ (1.2 * c - 0.7 * d) / 4
        penalty = stay["alpha"] * (c @ c + d @ d)
        assert plan.objective_value == pytest.approx(
            (paid if objective == "revenue" else -paid) - penalty - stay["wear"] * d.sum() / 4
        )
        assert plan.aggregator_profit == pytest.approx(
            prices @ (0.2 * c + 0.3 * d) / 4 - (penalty if objective == "revenue" else 0)
        )


@pytest.mark.parametrize(("objective", "battery"), OBJECTIVES_AND_BATTERIES)
@pytest.mark.parametrize("stays", [3, pytest.param(40, marks=pytest.mark.slow)])
def test_branch_and_bound_equals_the_plain_scip_model(objective, battery, stays):
    rng = np.random.default_rng(1)
    for _ in range(stays):
        stay = random_stay(rng, objective, battery, 4)
        plain = plan_charging(**stay, solver="scip").objective_value
        assert plan_charging(**stay).objective_value == pytest.approx(plain, rel=1e-5, abs=2e-4)


def test_scip_takes_over_when_the_search_is_too_long(monkeypatch):
    expected = plan_charging(**STAY).objective_value
    monkeypatch.setattr(branch_and_bound, "MAX_BRANCHES", 0)
    assert plan_charging(**STAY).objective_value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("change", "kind", "key", "facts"),
    [
        ({"desired_kwh": 80}, "infeasible", "desired_kwh", ["8 steps", 80]),
        ({"desired_kwh": 10, "participates": False}, "infeasible", "desired_kwh", ["20.00", 10]),
        ({"initial_kwh": 2}, "infeasible", "initial_kwh", ["2 kWh", "5 to 90"]),
        ({"prices": [1, float("nan")]}, "bad_value", "prices[1]", ["nan"]),
        ({"prices": []}, "bad_value", "prices", [1000]),
        ({"objective": "profit"}, "bad_value", "objective", ["'revenue'", "'bill'"]),
        ({"time_limit": 0}, "timeout", "time_limit", []),
        ({"time_limit": 0, "solver": "scip"}, "timeout", "time_limit", []),
    ],
)
def test_no_plan_is_given_without_naming_the_cause(change, kind, key, facts):
    with refused(kind, key, naming=facts):
        plan_charging(**STAY | change)
