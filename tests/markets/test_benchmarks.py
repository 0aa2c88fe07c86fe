"""The published studies, the instances from contract theory, and the best linear contract."""

import itertools

import numpy as np
import pandas as pd
import pytest
from support import market, reference, refused

from contract_bandits import load_summary
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.markets.published import STUDIES
from contract_bandits.theory.optimum import best_linear_contract


def best_linear(agents):
    return best_linear_contract(agents.utilities, agents.outcome_values, agents.max_payments)


@pytest.mark.parametrize("name", sorted(STUDIES.keys() - {"thornton"}))
def test_a_study_has_its_source_s_counts(name):
    study = STUDIES[name]
    table = pd.read_csv(reference(f"data/experiments/{name}.csv"))
    assert table.to_numpy().T.tolist() == [study.payments, study.offered, study.accepted]


def test_the_studies_have_their_sources_totals():
    assert {
        name: (len(study.payments), sum(study.offered), sum(study.accepted)) for name, study in STUDIES.items()
    } == {
        "goose": (11, 237, 105),
        "karlan-list": (4, 50_083, 1034),
        "narps-narrow": (16, 13_723, 6176),
        "narps-wide": (16, 13_731, 9025),
        "thornton": (8, 2834, 1956),
        "tom-gambles": (16, 3942, 2026),
        "ultimatum": (10, 13_664, 8877),
    }


def test_thornton_is_one_market_under_both_names():
    contracts = np.linspace([0, 0], [0, 0.89], 50)
    assert np.array_equal(market("study").utilities(contracts), market("thornton").utilities(contracts))


@pytest.mark.parametrize(("name", "worth"), list(itertools.product(STUDIES, ["low", "high"])))
def test_a_study_s_optimum_is_the_best_payment_on_its_curve(name, worth):
    study, agents = STUDIES[name], market("study", name=name, worth=worth)
    value = study.values[worth == "high"]
    payments = np.linspace(study.payments[0], min(value, study.payments[-1]), 200_001)
    profits = np.interp(payments, study.payments, np.divide(study.accepted, study.offered)) * (value - payments)
    assert agents.optimum().utility * agents.money().scale == pytest.approx(profits.max(), rel=1e-4)


def test_a_study_s_run_gives_its_credit_and_our_assumption(cli):
    output = cli("run", "env=study", "env.name=tom-gambles", "algo=kl_ucb", "horizon=5", "seeds=quick")[1]
    assert all(text in output for text in ("Tom, Fox", "only 16 people", "taken to be worth 40"))
    assert "env.name: should be one of goose, karlan-list" in cli("run", "env=study", "env.name=geese")[2]


@pytest.mark.parametrize(
    ("name", "contract", "utility", "linear_utility"),
    [
        ("not-monotone", [0, 0, 0.14545, 3.92727, 2.03636, 0], 2.951136, None),
        ("three-outcomes", [0, 0, 3], 3.5, 3.0),
        ("equal-revenue", [0, 0, 0, 5.5], 2.5, 1.0),
    ],
)
def test_an_instance_has_its_known_optimum(name, contract, utility, linear_utility):
    agents = market("instance", name=name)
    optimum, scale = agents.optimum(), agents.money().scale
    assert optimum.exact and scale * optimum.utility == pytest.approx(utility, abs=1e-6)
    assert scale * optimum.contract == pytest.approx(contract, abs=1e-5)
    assert linear_utility is None or scale * best_linear(agents).utility == pytest.approx(linear_utility, abs=1e-6)


@pytest.mark.parametrize(("actions", "epsilon"), [(2, 0.9), (3, 0.1), (7, 0.3), (6, 0.1), (30, 0.8)])
def test_linear_contracts_lose_a_factor_of_up_to_n_on_the_equal_revenue_family(actions, epsilon):
    agents = market("instance", actions=actions, epsilon=epsilon)
    assert agents.scale * agents.optimum().utility == pytest.approx(actions - epsilon * (actions - 1), rel=1e-4)
    assert agents.scale * best_linear(agents).utility == pytest.approx(1, rel=1e-3)


def test_an_instance_past_the_precision_of_a_tie_is_refused():
    with refused("too_large", "epsilon"):
        market("instance", actions=20, epsilon=0.1)


@pytest.mark.parametrize("seed", range(30))
def test_the_best_linear_contract_is_at_the_best_share_at_which_two_actions_tie(seed):
    rng = np.random.default_rng(seed)
    production, values = rng.dirichlet(np.full(4, 0.5), 8), rng.random(4)
    gains = production @ values
    costs = (gains - gains.min()) ** 2 * rng.uniform(0.5, 1, 8)
    agents = FiniteMarket(production=production, costs=costs, outcome_values=values)
    ties = [(costs[i] - costs[j]) / (gains[i] - gains[j]) for i, j in itertools.combinations(range(8), 2)]
    exact = agents.utilities(np.outer(np.clip([0, *ties], 0, 1), values)).max()
    assert best_linear(agents).utility == pytest.approx(exact, abs=1e-6)


def test_a_finite_market_is_the_same_in_any_unit():
    plain = market("highlow", outcome_values=[0.1, 1], max_payments=[1, 0.5])
    in_cents = market("highlow", outcome_values=[10, 100], costs=[0, 10, 20], cost_sd=5, max_payments=[100, 50])
    contracts = np.random.default_rng(0).random((20, 2))
    assert in_cents.utilities(contracts) == pytest.approx(plain.utilities(contracts))
    assert list(in_cents.max_payments) == [1, 0.5] and in_cents.money().scale == 100 and plain.money() is None


def test_a_table_typed_as_printed_is_summarised_in_its_own_unit(cli):
    table = ["env.production=[[1,0],[0.25,0.75]]", "env.costs=[0,3]", "env.outcome_values=[2,10]", "env.cost_sd=0"]
    output = cli("run", *table, "algo=fixed", "horizon=10", "seeds=quick")[1]
    assert "optimum          5.0000 at [0, 4] (exact)" in output
    assert "best linear      4.0000 at [1, 5], which pays 50.0 % of the value" in output
    assert "regret           30.0 over 10 agents" in output and "where 1 is 10" in output
    assert list(load_summary("outputs")["scale"]) == [10]
    assert cli("plot", "outputs")[0] == 0


@pytest.mark.parametrize("actions", [2, 3, 20])
def test_levels_of_effort_are_a_finite_market_with_embedding_noise(actions):
    effort = np.linspace(0, 1, actions)
    finite = FiniteMarket(
        production=np.column_stack([0.95 - 0.9 * effort, 0.05 + 0.9 * effort]),
        costs=0.5 * effort**2 / 2,
        outcome_values=[0.1, 0.9],
        cost_sd=0.05 * actions / (actions - 1),  # Its action j gains w·j/n, and not w·j/(n - 1).
        noise="embedding",
    )
    levels, rng = market("effort_levels", actions=actions), np.random.default_rng(0)
    contracts = rng.random((50, 2)) * [0.2, 0.8]
    assert levels.utilities(contracts) == pytest.approx(finite.utilities(contracts), abs=1e-9)
    shares = levels.sample(np.array([0, 0.25]), 200_000, rng) / 200_000
    assert shares == pytest.approx(finite.outcome_probabilities(np.array([[0, 0.25]]))[0], abs=0.004)


def test_many_levels_of_effort_approach_the_continuum():
    many, continuum = market("effort_levels", actions=200), market("effort")
    assert many.optimum().utility == pytest.approx(continuum.optimum().utility, abs=1e-5)
