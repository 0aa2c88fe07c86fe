"""Offers for segments, and for agents who may change."""

import numpy as np

from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.clustering.group import Group
from contract_bandits.learners.outcome_bayes.clustering.partition import Partition, has_finding
from contract_bandits.learners.outcome_bayes.clustering.table import Odds, Table
from contract_bandits.learners.outcome_bayes.search import TRIAL_COST, future_agents
from contract_bandits.protocol import Floats, Ints, Problem

# A group gets a new plan after so many outcomes, plus this share of those before. Sooner is slower.
PLAN_AFTER = (2, 0.2)
WORN_OUT = 0.1  # Or once one sample has this share of the belief's weight.
# A probe for change can be put off, so it gains only the agents until the next one. More probes more.
DRIFT_FUTURE = 250.0
BORROWED = 8  # The most candidates that are members' latest offers, and the most that are other groups' leaders.


class Varied:
    state_fields = ("partition", "latest", "pending")

    def __init__(
        self, problem: Problem, model: ChoiceModel, step: float | None, drift: bool, rng: np.random.Generator
    ) -> None:
        self.problem, self.rng, self.partition = problem, rng, Partition(problem, model, step, drift, rng)
        self.latest = np.zeros((problem.segments, problem.outcomes))  # Each segment's last offer.
        self.pending = np.zeros(problem.segments, dtype=np.int64)  # Its offers since its last outcome.

    def tell(self, contract: Floats, counts: Ints, segment: int) -> None:
        group, agents = self.partition.home(segment), int(counts.sum())
        self.partition.history.add(contract, counts, segment, group.number)
        group.fresh += agents
        self.pending[segment] = 0
        if group.plan is None:
            return
        (odds, table), member = group.plan, group.members.index(segment)
        if (fits := table.log_likelihoods(contract, counts)) is not None:
            odds.update(member, fits, agents)
        if odds.belief.max() > WORN_OUT or group.fresh >= PLAN_AFTER[0] + PLAN_AFTER[1] * group.told:
            group.plan = None

    def ask(self, segment: int) -> Floats:
        group = self.partition.home(segment)
        if group.plan and not self.pending[segment] and has_finding(group.plan[0], group.members.index(segment)):
            group.plan = None
        odds, table = group.plan or self._plan(segment)
        group = self.partition.home(segment)
        member, shared = group.members.index(segment), self._future(group)
        own = self._future(group, segment)
        # Who would gain if a rival came true: by the rows and columns of `Odds.rivals`.
        futures = np.minimum([[own], [shared]], [np.inf, DRIFT_FUTURE / (self.problem.outcomes - 1)])
        weights = odds.mixture(member)
        contract, sacrifice = table.best(weights, odds.mixture(member, futures / shared), shared)
        if self.pending[segment] * sacrifice > TRIAL_COST:  # Enough of this trial is out already.
            contract = table.favourite(weights, self.rng)
        self.pending[segment] += 1
        self.latest[segment] = contract
        return contract

    def _future(self, group: Group, segment: int | None = None) -> float:
        """The agents who would gain from a discovery about the group, or about one of its segments."""
        told = self.partition.history.told
        chosen, total = told[group.members if segment is None else [segment]], int(told.sum())
        remaining = float(self.problem.horizon - total) * (chosen + 1).sum() / (total + len(told))
        return future_agents(self.problem, min(int(chosen.sum()), group.told), remaining)

    def _plan(self, segment: int) -> tuple[Odds, Table]:
        hearing, stages = self.partition.settle(segment)
        group, rng = self.partition.home(segment), self.rng
        search, weights, future = group.search, hearing.draws.weights, self._future(group)
        if generations := search.generations(stages) - 1:  # The table is the last one.
            search.run(hearing.draws, future, generations, rng)
        leaders = np.array([other.search.parents[0] for other in self.partition.groups.values()])
        borrowed = (rng.permutation(contracts)[:BORROWED] for contracts in (self.latest[group.members], leaders))
        known = np.vstack([search.parents, *borrowed])
        contracts = np.unique(np.vstack([known, search.children(known, rng), search.simple]), axis=0)
        q = hearing.probabilities(contracts)
        search.select(contracts, q[: len(weights)], weights, future, rng)
        group.plan = hearing.odds(), Table.of(contracts, q, self.problem.outcome_values)
        return group.plan
