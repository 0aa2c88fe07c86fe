"""An evolutionary search for the contract of highest index under the posterior samples."""

from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Draws
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.smc import systematic
from contract_bandits.protocol import Floats, Problem

# The agents who would gain from a discovery are taken to be this share of those so far, with a head start, and
# fewer with more outcomes, where one trial informs on many contracts. More explores more.
FUTURE_SHARE, HEAD_START = 0.45, 400
OPT_IN_FUTURE_SHARE = 0.9  # Where people may decline, as an unpaid outcome shows, more surprises are in store.
HORIZON_SHARE = 0.7  # Towards the horizon, this share of the agents that remain takes the place of those so far.
TRIAL_COST = 0.35  # This much expected regret from a trial is enough to think again.
FINAL_GENERATIONS = 12  # For a recommendation.
CHILDREN = (16, 48, 128)  # For one payable outcome, two, and more.
LEADERS = 4
ALTERNATIVES = 12
# Above 1, a hope that takes many agents to test counts for less than a clear-cut one.
CLARITY_POWER = 1.2
SMALLEST_PAYMENT = (
    0.003  # As a share of what is at stake. Anything less is left out, since no pay is a case of its own.
)
LEVELLED_SHARE = 0.7  # Of the children, those that lose what they pay for every outcome.


class Pick(NamedTuple):
    contract: Floats
    probabilities: Singles  # (E, m)
    sacrifice: float  # The mean utility that it gives up for the sake of learning.
    alternatives: Floats  # Some samples' own best contracts.


class Advice(NamedTuple):
    draws: Draws
    contract: Floats


def future_agents(problem: Problem, told: float, remaining: float) -> float:
    """How many would gain from a discovery, after `told` agents and with `remaining` to come."""
    agents = float(told + HEAD_START)
    if remaining > 0:  # Past its horizon, a learner is being used without one.
        agents = min(agents, HORIZON_SHARE * remaining)
    share = FUTURE_SHARE if problem.max_payments.all() else OPT_IN_FUTURE_SHARE
    return share * agents / max(problem.outcomes - 1, 1)


def hopeful_bonus(deviations: Singles, weights: Singles, noise: Singles, future: float) -> Singles:
    """The b with b = H·E[(deviation - b)⁺] for each column: an optimistic Gittins index, less the mean.

    H is the `future` agents who would gain, over the agents that it takes to tell such a gain from `noise`.
    So a small chance of a large gain is worth a trial, which no multiple of the deviation would show.
    """
    bonus = np.sqrt(weights @ deviations**2)
    for _ in range(3):  # Newton's method.
        above = (deviations > bonus).astype(np.float32)
        chance, gain = weights @ above + 1e-9, weights @ (above * deviations)
        signal = (gain / chance) ** 2
        payoff = future * (signal / (signal + noise)) ** CLARITY_POWER
        bonus = payoff * gain / (1 + payoff * chance)
    return bonus


class ContractSearch:
    """Keeps its best contracts from one call to the next, so each call needs few generations."""

    state_fields = ("parents",)

    def __init__(self, model: ChoiceModel, bounds: Floats, step: float | None) -> None:
        self.values, self.scale, self.bounds, self.step = model.values, model.scale, bounds, step
        m, worth = len(bounds), model.worth - model.worth.min()
        # Shares of the value, bonuses for a single outcome, and gifts: optimal contracts are often like these.
        shares = np.array([0, 0.004, 0.01, 0.025, *np.linspace(0.05, 0.95, 13)])[:, None] * worth
        bonuses = [size * np.eye(m) for size in (0.02, 0.1, 0.25, 0.5) if m > 2]
        gifts = [gift + share * worth for gift in (0.03, 0.1, 0.25) for share in (0, 0.15) if bounds.all()]
        self.simple = self._allowed(self.scale * np.vstack([shares, *bonuses, *gifts]))
        self.parents = self.simple[:1]

    def _allowed(self, contracts: Floats) -> Floats:
        contracts = contracts * (contracts >= SMALLEST_PAYMENT * self.scale)
        return np.minimum(np.round(contracts / self.step) * self.step if self.step else contracts, self.bounds) + 0.0

    def generations(self, stages: int) -> int:
        """For a plan, after the belief has taken in new outcomes by so many `stages`."""
        return (1 if len(self.bounds) == 2 else 3) + max(stages - 1, 0)

    def run(self, draws: Draws, future: float, generations: int, rng: np.random.Generator) -> Pick:
        """With no `future`, the index is the mean utility."""
        for generation in range(generations):
            contracts = np.vstack(
                [self.parents, self.children(self.parents, rng), self.simple[: 0 if generation else None]]
            )
            pick = self.select(contracts, draws.probabilities(contracts), draws.weights, future, rng)
        return pick

    def select(self, contracts: Floats, q: Singles, weights: Singles, future: float, rng: np.random.Generator) -> Pick:
        """End a generation: the best of `contracts` become the parents."""
        rewards = (self.values - contracts).T.astype(np.float32)
        utilities = np.einsum("emn,mn->en", q, rewards)
        mean = weights @ utilities
        noise = (np.tensordot(weights, q, 1) * (rewards - mean) ** 2).sum(axis=0) + 1e-9
        leaders = np.argsort(-mean - hopeful_bonus(utilities - mean, weights, noise, future), kind="stable")[:LEADERS]
        safest = np.argsort(-mean, kind="stable")[:2]
        favourites = utilities[systematic(weights.astype(float), ALTERNATIVES, rng)].argmax(axis=1)
        self.parents = contracts[np.concatenate([leaders, leaders, safest, favourites])]
        best = leaders[0]
        return Pick(contracts[best], q[:, :, best], float(mean.max() - mean[best]), contracts[favourites])

    def children(self, parents: Floats, rng: np.random.Generator) -> Floats:
        m, count = len(self.bounds), CHILDREN[min(max(int(np.count_nonzero(self.bounds)), 1), 3) - 1]
        children, partners = parents[rng.integers(len(parents), size=(2, count))]
        size = np.exp(rng.uniform(np.log(0.01), 0.0, (count, 1)))
        blend, nudge, reshape, _ = rng.integers(4, size=(count, 1)) == np.arange(4)[:, None, None]
        noise = size * rng.standard_normal((count, m))
        children += blend * (partners - children) * rng.random((count, 1))
        children += nudge * noise * (rng.random((count, m)) < 1.5 / m) * 0.5 * self.scale
        children *= np.exp(reshape * noise + 0.5 * size * rng.standard_normal((count, 1)))
        children = np.clip(children, 0.0, self.bounds)
        return self._allowed(children - children.min(axis=1, keepdims=True) * (rng.random((count, 1)) < LEVELLED_SHARE))
