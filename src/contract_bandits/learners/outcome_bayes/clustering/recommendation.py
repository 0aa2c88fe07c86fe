"""Advice for segments, worked out on a copy, so that asking for it changes no later offer."""

import copy

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import FINAL_MOVES, Draws
from contract_bandits.learners.outcome_bayes.clustering.bayes_factors import Hearing
from contract_bandits.learners.outcome_bayes.clustering.engine import Varied
from contract_bandits.learners.outcome_bayes.clustering.group import Group
from contract_bandits.learners.outcome_bayes.clustering.partition import has_finding
from contract_bandits.learners.outcome_bayes.fit import check_of_fit
from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.learners.outcome_bayes.search import FINAL_GENERATIONS, Advice
from contract_bandits.learners.outcome_bayes.smc import systematic
from contract_bandits.protocol import Floats

PASSES = 3  # A segment is heard again once fellows have left, since it may only have fitted their mean.
JOINT_DRAWS = 256


class VariedConclusion:
    """Each part has random numbers of its own, so the order of questions changes no answer."""

    def __init__(self, engine: Varied) -> None:
        self.partition = partition = copy.deepcopy(engine.partition)
        told, content = partition.history.told, dict[int, list[int]]()  # With whom each segment was last found at home.
        for segment in PASSES * np.argsort(-told, kind="stable")[: np.count_nonzero(told)].tolist():
            if not set(content.get(segment, [-1])) <= set(partition.home(segment).members):
                odds = partition.settle(segment)[0].odds()
                members = partition.home(segment).members
                content |= {one: members for member, one in enumerate(members) if not has_finding(odds, member)}
        for group in partition.groups.values():
            group.fit(partition.history, partition.rng)
        self.homes = [partition.home(segment) for segment in range(len(told))]
        self.changes, self.seed = partition.changes, int(partition.rng.integers(2**63))
        self._hearings: dict[int, Hearing] = {}
        self._advice: dict[int | None, Advice] = {}

    def _hearing(self, group: Group) -> Hearing:
        if group.number not in self._hearings:
            rng, history = np.random.default_rng([self.seed, 0, group.number]), self.partition.history
            sites = history.sites(history.of_group(group.number))
            for _ in range(FINAL_MOVES if group.told else 0):
                group.belief.move(sites, rng)
            self._hearings[group.number] = self.partition.hear(group, rng)
        return self._hearings[group.number]

    def _weights(self, segment: int) -> Floats:
        return self._hearing(home := self.homes[segment]).odds().mixture(home.members.index(segment))

    def _joint_draws(self, rng: np.random.Generator) -> Draws:
        """For an agent of any segment, in the shares seen so far. Segments of one group rise and fall together."""
        told = self.partition.history.told
        shares, mixes = (told if told.any() else np.ones(len(told))) / (told.sum() or len(told)), []
        for group in self.partition.groups.values():
            mix, order = np.zeros((JOINT_DRAWS, len(self._weights(group.members[0])))), rng.permutation(JOINT_DRAWS)
            for segment in group.members:
                mix[order, systematic(self._weights(segment), JOINT_DRAWS, rng)] += shares[segment]
            mixes.append((mix.astype(np.float32), self._hearing(group)))

        def probabilities(contracts: Floats) -> Singles:
            return np.sum([np.tensordot(mix, hearing.probabilities(contracts), 1) for mix, hearing in mixes], axis=0)

        return Draws(probabilities, np.full(JOINT_DRAWS, 1 / JOINT_DRAWS, np.float32))

    def advice(self, segment: int | None) -> Advice:
        segment = 0 if len(self.homes) == 1 else segment
        if segment not in self._advice:
            rng = np.random.default_rng([self.seed, 1, len(self.homes) if segment is None else segment])
            home = self.homes[segment or 0]
            if segment is None:
                draws = self._joint_draws(rng)
            else:
                draws = Draws(self._hearing(home).probabilities, self._weights(segment).astype(np.float32))
            contract = copy.copy(home.search).run(draws, 0.0, FINAL_GENERATIONS, rng).contract
            self._advice[segment] = Advice(draws, contract)
        return self._advice[segment]

    def check_of_fit(self) -> str | None:
        """The first finding, from the largest group down."""
        partition = self.partition
        for group in sorted(partition.groups.values(), key=lambda group: -group.told):
            hearing = self._hearing(group)
            history = partition.history.in_order(hearing.rows)
            if finding := check_of_fit(hearing.draws, history, partition.model, partition.problem.max_payments):
                return finding
        return None
