"""How the samples, the mixture's components and the two models are weighed, against Bayes' rule written out."""

import numpy as np
import pytest
from scipy.special import betaln

from contract_bandits import Problem
from contract_bandits.learners.outcome_bayes import model_average
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.model_average import AveragedBelief, MoveRule, Stage, WeightedSamples
from contract_bandits.learners.outcome_bayes.observations import Sites

NOTHING = Sites(*np.zeros((2, 0, 2)))
DATA = Sites(np.array([[0, 0], [0, 0.4]]), np.array([[1.0, 0], [0, 2]]))
CONTRACTS = np.array([[0, 0], [0, 0.1], [0, 0.7]])


def likelihoods(sampler):
    return np.prod(sampler.probabilities(DATA.contracts).astype(float) ** DATA.counts.T, axis=(1, 2))


@pytest.fixture
def belief(monkeypatch):
    """One that has seen `DATA` and whose samples have not moved, so that it is plain importance sampling."""
    monkeypatch.setattr(model_average, "MAX_TEMPERING_STEPS", 1)
    problem = Problem([0, 1], [0, 1])
    rng = np.random.default_rng(0)
    belief = AveragedBelief(problem, ChoiceModel(problem, shift_invariant=True, stake=1.0), rng)
    for samples in (belief.people, belief.maximisers):
        samples.rule = MoveRule(min_effective_share=0, max_data_growth=10)
        samples.moved_at = 1.0
    belief.absorb(lambda: NOTHING, 0, DATA, rng)
    return belief


def expected_weights(belief, power):
    """Each particle's and each chain's weight: its component's prior, times that one's evidence to the `power`."""
    components = belief.particles.components
    groups = np.append(components, np.full(len(belief.chains.prior_weights()), -1))
    priors = np.append(belief.particles.model.prior, np.exp(belief.prior_odds))
    weights = np.append(likelihoods(belief.particles), likelihoods(belief.chains))
    for group in np.unique(groups):
        own = weights[groups == group]
        weights[groups == group] = priors[group] * own.mean() ** power * own / own.sum()
    return weights / weights.sum()


@pytest.mark.parametrize("power", [1, 0.85, 0.3])
def test_a_component_weighs_its_prior_times_its_tempered_evidence(belief, power, monkeypatch):
    monkeypatch.setattr(model_average, "EVIDENCE_POWER", power)
    weights = belief.weights()
    joint = np.append(weights.mixture_model * weights.particles, weights.choice_model * weights.chains)
    assert joint == pytest.approx(expected_weights(belief, power), rel=1e-4, abs=1e-12)


def test_the_evidence_is_the_prior_mean_of_the_likelihood(belief):
    mixture = belief.particles.prior_weights() @ likelihoods(belief.particles)
    choice = likelihoods(belief.chains).mean()
    assert belief.evidence == pytest.approx(
        np.log(np.average([mixture, choice], weights=[1, np.exp(belief.prior_odds)])), abs=1e-5
    )


def test_the_samples_for_a_search_have_the_mean_of_all_the_weighted_ones(belief):
    q = np.concatenate([belief.particles.probabilities(CONTRACTS), belief.chains.probabilities(CONTRACTS)])
    expected = expected_weights(belief, model_average.EVIDENCE_POWER) @ q[:, 1]
    draws = [belief.samples(np.random.default_rng(seed)) for seed in range(50)]
    assert [draw.weights.sum() for draw in draws] == pytest.approx([1] * 50, abs=1e-5)
    means = [draw.weights @ draw.probabilities(CONTRACTS)[:, 1] for draw in draws]
    assert np.mean(means, axis=0) == pytest.approx(expected, abs=0.005)


def test_resampling_keeps_each_component_s_weight_and_particles_for_an_unlikely_one(belief):
    particles = belief.particles
    components = particles.components
    weights = np.where(components == components[0], 1e-6, 1.0 + components)
    weights /= weights.sum()
    rows, new_weights = particles.resample(weights, 200, np.random.default_rng(0))
    assert np.bincount(components[rows], new_weights) == pytest.approx(np.bincount(components, weights))
    drawn = np.bincount(components[rows])
    assert 5 < drawn[components[0]] == drawn[drawn > 0].min()


class Coins:
    """A sampler whose draws are exact: the chance of outcome 1 is uniform at first, and beta after any counts."""

    components = np.zeros(20_000, int)

    def __init__(self):
        self.moves = []
        self.refresh(None, None, np.zeros((1, 2)), np.random.default_rng(0))

    def prior_weights(self):
        return np.full(20_000, 1 / 20_000)

    def probabilities(self, contracts):
        return np.repeat(np.column_stack([1 - self.chances, self.chances])[..., None], len(contracts), axis=2)

    def refresh(self, weights, contracts, counts, rng):
        self.moves.append((counts.sum(), weights))
        self.chances = rng.beta(*(1 + counts.sum(axis=0))[::-1], 20_000)
        return self.prior_weights()


def test_surprising_outcomes_are_tempered_and_still_give_the_exact_evidence():
    coins = Coins()
    samples = WeightedSamples(coins, MoveRule(min_effective_share=0.6, max_data_growth=1.3))
    new = Sites(np.zeros((1, 2)), np.array([[10.0, 190]]))
    evidence = samples.absorb(Stage(lambda: NOTHING, new, 200, whole_batch=True), 1.0, np.random.default_rng(1))
    assert evidence == pytest.approx(betaln(191, 11), abs=0.1)
    (first_agents, first_weights), (last_agents, _) = coins.moves[1], coins.moves[-1]
    assert (first_agents, last_agents) == (50, 200) and 0.1 < 1 / (first_weights @ first_weights) / 20_000 < 0.2


def test_no_component_falls_so_far_behind_that_it_cannot_recover():
    coins = Coins()
    coins.components = (coins.chances > 0.05).astype(int)
    samples = WeightedSamples(coins, MoveRule(min_effective_share=0, max_data_growth=1e9))
    samples.moved_at = 1.0
    new = Sites(np.zeros((1, 2)), np.array([[0, 50.0]]))
    samples.absorb(Stage(lambda: NOTHING, new, 50, whole_batch=False), 1.0, np.random.default_rng(1))
    best = [samples.log_weights[coins.components == component].max() for component in (0, 1)]
    assert best[1] - best[0] == pytest.approx(model_average.MAX_LOG_ODDS)


@pytest.mark.parametrize(("agents", "stages"), [(1, 1), (10, 4), (10**6, 16)])
def test_a_large_batch_is_absorbed_in_stages_that_each_add_half(belief, agents, stages):
    new = Sites(np.zeros((1, 2)), np.array([[agents, 0.0]]))
    assert belief.absorb(lambda: DATA, 3, new, np.random.default_rng(0)) == stages
