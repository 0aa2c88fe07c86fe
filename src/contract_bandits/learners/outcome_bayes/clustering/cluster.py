"""A cluster: segments that are taken to respond alike, and the belief that they share.

Its plan has candidate contracts, which are evaluated once under every sample and alternative, so
that each offer only reweights them.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.history import History
from contract_bandits.learners.outcome_bayes.clustering.odds import Odds
from contract_bandits.learners.outcome_bayes.clustering.response_curves import CurveModel, Curves
from contract_bandits.learners.outcome_bayes.gittins import Future, exploration_bonus
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.models import Models
from contract_bandits.learners.outcome_bayes.smc import systematic_resample
from contract_bandits.protocol import Floats

MIN_WEIGHT = 1e-6  # A curve of less weight plays no part in an offer.

SUMMARY_CURVES = 64


class Candidates(NamedTuple):
    """N contracts under E + R curves. Checkpoints hold the fields in this order."""

    contracts: Floats  # (N, m)
    probabilities: Singles  # (N, m, E + R)
    utilities: Singles  # (E + R, N)
    mean_squares: Singles  # (E + R, N), of one agent's reward

    @classmethod
    def evaluate(cls, contracts: Floats, q: Singles, values: Floats) -> "Candidates":
        """Tabulate `contracts` from the curves' `q` (E + R, m, N) and the outcome `values`."""
        rewards = (values - contracts).T.astype(np.float32, order="C")
        return cls(
            contracts,
            probabilities=np.ascontiguousarray(q.T),
            utilities=np.einsum("emn,mn->en", q, rewards),
            mean_squares=np.einsum("emn,mn->en", q, rewards**2),
        )

    def log_likelihoods(self, contract: Floats, counts: Floats) -> Floats | None:
        """Return each curve's log likelihood of the counts, (E + R,), or None if `contract` is not a candidate."""
        found = np.flatnonzero((self.contracts == contract).all(axis=1))
        if not len(found):
            return None
        return counts @ np.log(self.probabilities[found[0]]).astype(float)

    def at(self, values: Floats) -> "Candidates":
        """Return the same table for other outcome `values`."""
        return self.evaluate(self.contracts, self.probabilities.T, values)

    def mean_probabilities(self, weights: Floats) -> Floats:
        """Return the mean of q over the curves, (m, N)."""
        return (self.probabilities @ weights.astype(np.float32)).T.astype(float)

    def indices(self, weights: Floats, bonus_weights: Floats, future: Future) -> tuple[Singles, Singles]:
        """Return each contract's index, and its mean utility.

        `bonus_weights` are the `weights`, each times the share of the `future` agents who would gain if it were true.
        """
        rows = np.flatnonzero(weights > MIN_WEIGHT)
        utilities = self.utilities[rows]
        single_weights = weights.astype(np.float32)
        mean = single_weights[rows] @ utilities / single_weights[rows].sum()
        noise = np.maximum(single_weights @ self.mean_squares - mean**2, 1e-9)
        bonus = exploration_bonus(utilities - mean, bonus_weights[rows].astype(np.float32), noise, future)
        return mean + bonus, mean

    def thompson_sample(self, weights: Floats, rng: np.random.Generator) -> Singles:
        """Draw one curve, and return each contract's utility under it."""
        return self.utilities[systematic_resample(weights, 1, rng)[0]]


class Plan(NamedTuple):
    """What a cluster's offers are chosen from, until its belief is next fitted."""

    odds: Odds
    candidates: Candidates


class Cluster:
    """Holds some segments' belief, with `curves` that summarise it, and their `plan`, which is None when one is due."""

    state_fields = (
        "number",  # Its key in the partition and in the history.
        "belief",
        "search",
        "members",  # Its segments, in ascending order.
        "told",  # The outcomes that the belief has seen.
        "fresh",  # Those that have come since.
    )

    def __init__(self, number: int, models: Models, rng: np.random.Generator) -> None:
        self.number = number
        self.belief = models.averaged_prior(rng)
        self.search = models.search()
        self.members: list[int] = []
        self.told = 0
        self.fresh = 0
        self.curves = self._summarise(rng)
        self.plan: Plan | None = None

    def unfit(self, models: Models, history: History, rng: np.random.Generator) -> None:
        """Go back to the prior of `models`. The next fit takes in all the cluster's outcomes."""
        self.belief = models.averaged_prior(rng)
        self.told = 0
        self.plan = None
        history.reassign(history.of_cluster(self.number), self.number)

    def _summarise(self, rng: np.random.Generator) -> Curves:
        """Draw the few samples of the belief that alternatives are made from."""
        return CurveModel(self.belief).from_belief(self.belief, SUMMARY_CURVES, rng)

    def fit(self, history: History, rng: np.random.Generator) -> int:
        """Bring the belief up to date, and return how many stages that took."""
        rows = history.of_cluster(self.number)
        fitted = history.rows["fitted"][rows]
        stages = 0
        if not fitted.all():
            old = functools.cache(lambda: history.sites(rows[fitted]))
            stages = self.belief.absorb(old, history.agents(rows[fitted]), history.sites(rows[~fitted]), rng)
            history.rows["fitted"][rows] = True
        self.told = history.agents(rows)
        self.fresh = 0
        self.curves = self._summarise(rng)
        return stages

    def snapshot(self) -> dict[str, Any]:
        """Return its state in plain containers, since a checkpoint cannot name the fields of clusters that come and go.

        The keys are part of the checkpoint's format.
        """
        plan = None
        if self.plan is not None:
            plan = (tuple(self.plan.odds), tuple(self.plan.candidates))
        return _get_state(self) | {"sketch": tuple(self.curves), "plan": plan}

    def restore(self, snapshot: dict[str, Any]) -> None:
        _set_state(self, snapshot)
        self.curves = Curves(*snapshot["sketch"])
        self.plan = None
        if snapshot["plan"] is not None:
            odds, candidates = snapshot["plan"]
            self.plan = Plan(Odds(*odds), Candidates(*candidates))


def _get_state(owner: Any) -> Any:
    """The `state_fields` of `owner` and of its parts, as nested dicts."""
    if not hasattr(owner, "state_fields"):
        return owner
    return {name: _get_state(getattr(owner, name)) for name in owner.state_fields}


def _set_state(owner: Any, state: dict[str, Any]) -> None:
    for name in owner.state_fields:
        part = getattr(owner, name)
        if hasattr(part, "state_fields"):
            _set_state(part, state[name])
        else:
            setattr(owner, name, state[name])
