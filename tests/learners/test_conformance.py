"""What every learner in conf/algo must do."""

import inspect

import numpy as np
import pytest
from support import ALGOS, config, market, refused, setup, start

from contract_bandits.experiment.components import TARGET, target_of

every_learner = pytest.mark.parametrize("algo", ALGOS)
AROUND_OUTCOME_BAYES = ("outcome_gp", "pooled", "separate", "restarted", "no_cuts")


def sized(case, index, outcomes):
    """A learner with a market of the suite. Sizes that add little to the others are slow tests."""
    (algo,) = case.values
    is_slow = outcomes == 3 or algo == "outcome_gp" or (outcomes == 5 and algo in AROUND_OUTCOME_BAYES)
    marks = [*case.marks, pytest.mark.slow] if is_slow else case.marks
    return pytest.param(algo, index, marks=marks, id=f"m={outcomes}-{algo}")


def quick_market(algo):
    """With one payment outcome_bayes is far quicker, and its own cases cover two."""
    return market("threshold" if algo in AROUND_OUTCOME_BAYES else "highlow")


def contracts(algo, agents, horizon, **options):
    """Play an episode, and return the posted contracts and the recommended one."""
    learner, rounds = start(algo, agents, horizon, **options)
    return np.array([row.contract for row in rounds]), learner.recommend()


@pytest.mark.parametrize(("algo", "index"), [sized(case, *size) for case in ALGOS for size in enumerate([2, 3, 5])])
def test_contracts_stay_in_the_box_and_repeat_with_the_seed(algo, index):
    agents = market("suite", index=index)
    posted, recommended = contracts(algo, agents, 60)
    assert posted.shape == (60, len(agents.outcome_values))
    assert posted.min() >= 0 and (posted.max() <= 1 or algo.startswith("zooming"))
    assert recommended.min() >= 0 and recommended.max() <= 1
    again = contracts(algo, agents, 60)
    assert np.array_equal(posted, again[0]) and np.array_equal(recommended, again[1])


@pytest.mark.parametrize("horizon", [1, 6, 23])
@every_learner
def test_a_horizon_in_agents_is_met_exactly_even_in_mid_round(algo, horizon):
    learner, rounds = start(algo, quick_market(algo), horizon, unit="agents")
    assert sum(row.outcome_counts.sum() for row in rounds) == horizon
    assert np.isfinite(learner.recommend()).all()


@pytest.mark.parametrize("bounds", [[0, 1], [0.5, 0.3]])
@every_learner
def test_narrower_bounds_are_kept_or_refused_in_words(algo, bounds):
    agents = market("highlow", max_payments=bounds)
    if 0 in bounds and algo == "discover_cover":
        with refused("unsuited_market", naming="unpaid"):
            start(algo, agents, 50)
        return
    posted, recommended = contracts(algo, agents, 50)
    assert (recommended <= bounds).all()
    assert (posted <= bounds).all() or (algo.startswith("zooming") and 0 not in bounds)


@every_learner
def test_asking_for_advice_changes_no_later_offer(algo):
    agents = quick_market(algo)
    learner, rounds = start(algo, agents, 12)
    learner.recommend()
    posted = []
    for number, row in enumerate(rounds):
        posted.append(row.contract)
        if number in (0, 1, 6):
            learner.recommend()
    assert np.array_equal(posted, contracts(algo, agents, 12)[0])


@every_learner
def test_a_misspelt_setting_is_named(algo):
    with refused("unknown_setting", "algo.nonsense"):
        setup(algo, nonsense=1).check(market("highlow"))


@every_learner
def test_the_yaml_lists_every_setting_of_the_constructor(algo):
    settings = config(f"algo={algo}").algo
    parameters = inspect.signature(target_of(settings)).parameters
    defaults = {name: p.default for name, p in parameters.items() if p.kind is p.KEYWORD_ONLY}
    assert defaults.keys() <= settings.keys() - {TARGET}
