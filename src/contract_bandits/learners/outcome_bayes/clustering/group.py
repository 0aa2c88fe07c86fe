"""Segments that are taken to answer alike, and the belief that they share."""

import functools
from typing import Any

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Belief
from contract_bandits.learners.outcome_bayes.clustering.curves import CurveMaker, Curves
from contract_bandits.learners.outcome_bayes.clustering.history import History
from contract_bandits.learners.outcome_bayes.clustering.table import Odds, Table
from contract_bandits.learners.outcome_bayes.search import ContractSearch

SKETCH = 64  # The samples that stand for a belief among rivals.


class Group:
    state_fields = ("number", "belief", "search", "members", "told", "fresh")

    def __init__(self, number: int, belief: Belief, search: ContractSearch, rng: np.random.Generator) -> None:
        self.number, self.belief, self.search = number, belief, search
        self.sketch = CurveMaker(belief).from_belief(belief, SKETCH, rng)
        self.members: list[int] = []
        self.plan: tuple[Odds, Table] | None = None
        self.told = self.fresh = 0  # Outcomes that the belief has seen, and those since.

    def fit(self, history: History, rng: np.random.Generator) -> int:
        """Bring the belief up to date, and return how many stages that took."""
        rows = history.of_group(self.number)
        fitted, stages = history.rows["fitted"][rows], 0
        if not fitted.all():
            old = functools.cache(lambda: history.sites(rows[fitted]))
            stages = self.belief.absorb(old, history.agents(rows[fitted]), history.sites(rows[~fitted]), rng)
            history.rows["fitted"][rows] = True
        self.told, self.fresh = history.agents(rows), 0
        self.sketch = CurveMaker(self.belief).from_belief(self.belief, SKETCH, rng)
        return stages

    def snapshot(self) -> dict[str, Any]:
        """Its state in plain containers. A checkpoint cannot name the fields of groups that come and go."""
        return _fields(self) | {"sketch": tuple(self.sketch), "plan": self.plan and tuple(map(tuple, self.plan))}

    def restore(self, snapshot: dict[str, Any]) -> None:
        _set_fields(self, snapshot)
        self.sketch, plan = Curves(*snapshot["sketch"]), snapshot["plan"]
        self.plan = plan and (Odds(*plan[0]), Table(*plan[1]))


def _fields(owner: Any) -> Any:
    if not hasattr(owner, "state_fields"):
        return owner
    return {name: _fields(getattr(owner, name)) for name in owner.state_fields}


def _set_fields(owner: Any, fields: dict[str, Any]) -> None:
    for name in owner.state_fields:
        if hasattr(part := getattr(owner, name), "state_fields"):
            _set_fields(part, fields[name])
        else:
            setattr(owner, name, fields[name])
