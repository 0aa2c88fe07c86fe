"""The posterior over both models. Each is weighed by how well it predicted the outcomes before it saw them."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.hill_mixture import KindsModel, Singles
from contract_bandits.learners.outcome_bayes.hmc import Chains
from contract_bandits.learners.outcome_bayes.observations import Sites
from contract_bandits.learners.outcome_bayes.smc import Particles
from contract_bandits.protocol import Floats, Problem

# The prior log odds that agents maximise expected pay are a + b·log(m - 1): with many outcomes, the other model has
# more hopes than could ever be tried. An outcome that cannot be paid marks an offer that people may decline, and there
# the odds are lower.
RATIONAL_ODDS, OPT_IN_ODDS = (0.3, 2.0), -0.3
MAX_ODDS = 25.0  # No model or story falls further behind, in log units, so any can come back.
# Below 1, the evidence counts for less between models, since samples estimate it roughly and every model is wrong.
EVIDENCE_POWER = 0.85
DRAWS = 384  # The particles that a search uses.
# Samples are moved once their effective share falls below the first number, or the data grow by the second.
PARTICLES_DUE, CHAINS_DUE, UNLIKELY_DUE = (0.6, 1.3), (0.6, 1.12), (0.15, 2.0)
UNLIKELY = 0.005  # A model of less weight is kept up with less effort.
# Surprising outcomes are let in by up to this many steps, each of which leaves this share of the samples effective.
MAX_STEPS, STEP_SHARE = 4, 0.1
# Much new data at once is let in by stages, each this many times the last, so that the samples can follow.
STAGE_GROWTH, MAX_STAGES = 1.5, 16
FINAL_MOVES = 3  # Before a recommendation.


class Draws(NamedTuple):
    probabilities: Callable[[Floats], Singles]  # (N, m) -> (E, m, N)
    weights: Singles  # (E,), which add up to 1


def _normalised(log_weights: Floats) -> Floats:
    weights = np.exp(np.maximum(log_weights - log_weights.max(), -600))
    return weights / weights.sum()


class Population:
    """One model's samples. New outcomes change their weights, and the samples are moved only when that is due."""

    state_fields = ("sampler", "log_weights", "fresh_weights", "moved_at")

    def __init__(self, sampler: Particles | Chains, due: tuple[float, float]) -> None:
        self.sampler, self.due, self.moved_at = sampler, due, 0.0
        self.fresh_weights = sampler.prior_weights()
        self.log_weights = np.log(self.fresh_weights)

    def _effective_share(self, log_weights: Floats) -> float:
        return 1 / (_normalised(log_weights) ** 2 / self.fresh_weights).sum()

    def absorb(
        self, old: Callable[[], Sites], new: Sites, told: float, effort: "Effort", rng: np.random.Generator
    ) -> float:
        """Condition on `new`, and return its log probability under the samples as they were."""
        least_share, growth = UNLIKELY_DUE if effort.unlikely else self.due
        evidence, left = 0.0, 1.0
        for steps_left in reversed(range(effort.steps)):
            gains = (new.counts.T * np.log(self.sampler.probabilities(new.contracts))).sum(axis=(1, 2))
            step = left
            while (
                steps_left and step > left / 16 and self._effective_share(self.log_weights + step * gains) < STEP_SHARE
            ):
                step /= 2
            left, updated = left - step, np.log(_normalised(self.log_weights)) + step * gains
            evidence += np.logaddexp.reduce(updated)
            self.log_weights = updated
            for story in np.unique(stories := self.sampler.stories):
                behind = updated.max() - updated[stories == story].max()
                updated[stories == story] += max(behind - MAX_ODDS, 0)
            if left or told > growth * self.moved_at or self._effective_share(updated) < least_share:
                self.move(old().joined(new, 1 - left), rng)
            if not left:
                break
        return evidence

    def move(self, sites: Sites, rng: np.random.Generator) -> None:
        self.fresh_weights = self.sampler.refresh(_normalised(self.log_weights), *sites, rng)
        self.log_weights, self.moved_at = np.log(self.fresh_weights), float(sites.counts.sum())


class Effort(NamedTuple):
    steps: int
    unlikely: bool


class Belief:
    state_fields = ("people", "maximisers", "odds", "evidence")

    def __init__(self, problem: Problem, model: ChoiceModel, rng: np.random.Generator) -> None:
        self.particles = Particles(KindsModel(problem, model.scale, model.shift_invariant), rng)
        self.people = Population(self.particles, PARTICLES_DUE)
        self.chains = Chains(model, rng)
        self.maximisers = Population(self.chains, CHAINS_DUE)
        odds = RATIONAL_ODDS[0] + RATIONAL_ODDS[1] * math.log(max(problem.outcomes - 1, 1))
        self.odds = self.prior_odds = odds if problem.max_payments.all() else OPT_IN_ODDS
        self.evidence = 0.0  # The log probability of all the outcomes so far, under the prior.

    @property
    def rational_weight(self) -> float:
        return 1 / (1 + math.exp(-self.odds))

    def absorb(self, old: Callable[[], Sites], known: int, new: Sites, rng: np.random.Generator) -> int:
        """Condition on `new`, after the `known` outcomes of `old`. Return how many stages that took."""
        added = float(new.counts.sum())
        growth = (known + added) / max(known, 2)
        stages = min(max(round(math.log(growth) / math.log(STAGE_GROWTH)), 1), MAX_STAGES)
        ends = (np.geomspace(max(known, 2), known + added, stages + 1)[1:] - known) / added
        for start, end in zip([0.0, *ends[:-1]], ends, strict=True):
            stage, told = Sites(new.contracts, (end - start) * new.counts), known + end * added

            def earlier(start: float = start) -> Sites:
                return old().joined(new, start)

            people, maximisers = (
                population.absorb(
                    earlier,
                    stage,
                    told,
                    Effort(MAX_STEPS if stages == 1 else 1, weight < UNLIKELY and stages == 1),
                    rng,
                )
                for population, weight in (
                    (self.people, 1 - self.rational_weight),
                    (self.maximisers, self.rational_weight),
                )
            )
            self.evidence += float(np.logaddexp(people, self.odds + maximisers) - np.logaddexp(0, self.odds))
            self.odds = float(np.clip(self.odds + maximisers - people, -MAX_ODDS, MAX_ODDS))
        return stages

    def move(self, sites: Sites, rng: np.random.Generator) -> None:
        for population in (self.people, self.maximisers):
            population.move(sites, rng)

    def weights(self) -> tuple[Floats, Floats, Floats]:
        """Of the particles and of the chains' draws, each adding up to 1, and of the two models."""
        weights, rational = _normalised(self.people.log_weights), self.rational_weight
        totals, stories = self.particles.story_weights(weights), self.particles.stories
        prior = np.append(self.particles.model.prior, math.exp(self.prior_odds))
        shares = np.append((1 - rational) * totals, rational) ** EVIDENCE_POWER * prior ** (1 - EVIDENCE_POWER)
        shares /= shares.sum()
        weights *= shares[stories] / totals[stories]
        models = np.array([shares[:-1].sum(), shares[-1]])
        return weights / weights.sum(), _normalised(self.maximisers.log_weights), models

    def draws(self, rng: np.random.Generator) -> Draws:
        people, maximisers, models = self.weights()
        rows, drawn = self.particles.draw(people, DRAWS, rng)

        def probabilities(contracts: Floats) -> Singles:
            parts = self.particles.probabilities(contracts, rows), self.chains.probabilities(contracts)
            return np.concatenate(parts, dtype=np.float32)

        return Draws(probabilities, np.concatenate([models[0] * drawn, models[1] * maximisers], dtype=np.float32))
