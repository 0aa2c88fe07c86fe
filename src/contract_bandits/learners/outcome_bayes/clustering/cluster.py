"""A cluster: segments that are taken to respond alike, and the belief that they share."""

import functools
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.learners.outcome_bayes.clustering.candidates import Candidates
from contract_bandits.learners.outcome_bayes.clustering.history import History
from contract_bandits.learners.outcome_bayes.clustering.odds import Odds
from contract_bandits.learners.outcome_bayes.clustering.response_curves import CurveModel, Curves
from contract_bandits.learners.outcome_bayes.models import Models

SUMMARY_CURVES = 64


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
