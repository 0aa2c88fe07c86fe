"""Which segments share a belief, and since when."""

import math
from typing import Any

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import Belief
from contract_bandits.learners.outcome_bayes.choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.clustering.alternatives import Donor, uniqueness
from contract_bandits.learners.outcome_bayes.clustering.bayes_factors import Hearing, Outlook
from contract_bandits.learners.outcome_bayes.clustering.comparison import MAX_LOG_RATIO, log_sum
from contract_bandits.learners.outcome_bayes.clustering.curves import Curves
from contract_bandits.learners.outcome_bayes.clustering.group import Group
from contract_bandits.learners.outcome_bayes.clustering.history import FORGOTTEN, History
from contract_bandits.learners.outcome_bayes.clustering.table import ALL_ALONG, CHANGED, WHOLE_GROUP, Odds
from contract_bandits.learners.outcome_bayes.search import ContractSearch
from contract_bandits.protocol import Change, Floats, Ints, Problem

# The odds at which a segment leaves its group, and at which a change counts as seen. Offers heed lower odds too,
# so high ones cost little, and spare false alarms and refits.
LEAVE_ODDS, CHANGE_ODDS = 30.0, 200.0
JOIN_ODDS = 0.5  # Of being like another group, to join it. Low, since sharing gains much and leaving stays open.
FOLLOW_RATIO = 3.0  # A fellow goes along if the leaver's curve explains its outcomes this much better.
SELF_SUFFICIENT = 500  # A leaver with so many outcomes takes nobody along, which spares further splits.
MOVES = 6  # The most findings that are acted on at once. More would be the samplers' noise going to and fro.
REFIT_SHARE = 0.25  # A group that loses more of its outcomes is fitted afresh.
HAZARD = 1 / 3000  # The chance of a change, per agent of a group. More probes more.
RESTLESS, RECENT = 1.0, 3000  # Each change within so many agents adds this multiple of it.
PASTS = 3  # Curves from before a change are remembered, since seasons return.


def has_finding(odds: Odds, member: int) -> bool:
    totals = odds.rivals[[member, WHOLE_GROUP]].sum(axis=2)
    return bool((totals > [[LEAVE_ODDS, CHANGE_ODDS], [np.inf, CHANGE_ODDS]]).any())


class Partition:
    """A group is fitted only when one of its segments is asked about, so one offer costs few fits."""

    state_fields = ("history", "snapshot", "founded", "homes", "log_factors")

    def __init__(
        self, problem: Problem, model: ChoiceModel, step: float | None, drift: bool, rng: np.random.Generator
    ) -> None:
        self.problem, self.model, self.step, self.drift, self.rng = problem, model, step, drift, rng
        self.history = History(problem.outcomes, problem.segments)
        self.groups: dict[int, Group] = {}
        self.pasts: list[Curves] = []
        self.changes: list[Change] = []
        self.founded = 0
        self.homes = np.full(problem.segments, FORGOTTEN)  # Each segment's group, once it has been met.
        self.log_factors = np.zeros(problem.segments)  # For being unique, as of each segment's last hearing.
        self._found(rng)

    @property
    def snapshot(self) -> list[Any]:
        groups = [group.snapshot() for group in self.groups.values()]
        return [groups, list(map(tuple, self.pasts)), list(map(tuple, self.changes))]

    @snapshot.setter
    def snapshot(self, stored: list[Any]) -> None:
        groups, pasts, changes = stored
        self.groups = {}
        for fields in groups:
            self.founded = fields["number"]
            self._found(np.random.default_rng(0)).restore(fields)
        self.pasts, self.changes = [Curves(*past) for past in pasts], [Change(*change) for change in changes]

    def _found(self, rng: np.random.Generator) -> Group:
        search = ContractSearch(self.model, self.problem.max_payments, self.step)
        group = self.groups[self.founded] = Group(self.founded, Belief(self.problem, self.model, rng), search, rng)
        self.founded += 1
        return group

    def home(self, segment: int) -> Group:
        """A segment that is new starts in the largest group."""
        if self.homes[segment] == FORGOTTEN:
            self._join(max(self.groups.values(), key=lambda group: len(group.members)), [segment])
        return self.groups[self.homes[segment]]

    def _join(self, group: Group, segments: list[int]) -> None:
        group.members, group.plan = sorted(group.members + segments), None
        self.homes[segments] = group.number

    def hear(self, group: Group, rng: np.random.Generator) -> Hearing:
        others = [other for other in self.groups.values() if other is not group and other.told]
        donors = [Donor(other.number, other.sketch, len(other.members)) for other in others]
        donors += [Donor(FORGOTTEN, past, 1) for past in self.pasts]
        sizes = np.array([1 if home == FORGOTTEN else len(self.groups[home].members) for home in self.homes])
        # In a pair, each one's factor is the same evidence.
        powers = 1 - 1 / np.where(sizes > 1, sizes, max(len(self.groups), 1))
        settled = sum(len(other.members) > 1 for other in self.groups.values())
        recent = sum(change.noticed > self.history.told.sum() - RECENT for change in self.changes)
        hazard = self.drift * HAZARD * (1 + RESTLESS * min(recent, 10))
        outlook = Outlook(donors, uniqueness(self.log_factors, powers, settled)[group.members], hazard)
        return Hearing(group, self.history, outlook, rng)

    def settle(self, segment: int) -> tuple[Hearing, int]:
        """Fit the segment's group, and act on clear findings about the segment or the whole group.

        Return the last hearing of its group, and the most stages that a fit took.
        """
        stages, moves = 0, MOVES
        while True:
            group = self.home(segment)
            stages = max(stages, group.fit(self.history, self.rng))
            hearing = self.hear(group, self.rng)
            self.log_factors[group.members] = hearing.log_factors()
            if not (moves and len(hearing.rows) and self._act(group, hearing, group.members.index(segment))):
                return hearing, stages
            moves -= 1

    def _act(self, group: Group, hearing: Hearing, asker: int) -> bool:
        """On the clearest finding, if it is clear enough."""
        totals, former, count = log_sum(hearing.log_odds), hearing.former_log_odds(), len(group.members)
        unlike, changed = totals[:WHOLE_GROUP, ALL_ALONG], [*totals[[asker, WHOLE_GROUP], CHANGED], log_sum(former)]
        clear = max(changed) > math.log(CHANGE_ODDS)
        if unlike[asker] > math.log(LEAVE_ODDS):
            self._split(group, hearing, asker)
        elif clear and unlike.max() > math.log(LEAVE_ODDS):  # Unlike segments that came in turn look like a change.
            self._split(group, hearing, int(unlike.argmax()))
        elif clear and changed[2] == max(changed):
            self._restart(group, hearing, count, former, backwards=True)
        elif clear:
            member = asker if changed[0] >= changed[1] else count
            self._restart(group, hearing, member, hearing.log_odds[member, CHANGED], backwards=False)
        else:
            twin = self._twin(hearing, hearing.log_odds[WHOLE_GROUP, ALL_ALONG], 0.0)
            if twin is None or twin.told < group.told:  # The larger one's belief is the better one to keep.
                return False
            self._move(group, hearing, group.members, np.arange(len(hearing.rows)), twin)
        return True

    def _twin(self, hearing: Hearing, log_odds: Floats, staying: float) -> Group | None:
        """The other group that rivals with these `log_odds` point to, if any, against the log odds of `staying`."""
        logs = np.append(log_odds, staying)
        weights = np.exp(np.maximum(logs - logs.max(), -MAX_LOG_RATIO))
        unlike, *alike = np.bincount(np.append(hearing.rivals.copied, FORGOTTEN) - FORGOTTEN, weights)
        return self.groups[int(np.argmax(alike))] if sum(alike) > JOIN_ODDS * unlike else None

    def _split(self, group: Group, hearing: Hearing, member: int) -> None:
        log_odds = hearing.log_odds[member, ALL_ALONG]
        gains = log_sum(hearing.ratios[:WHOLE_GROUP, ALL_ALONG] + log_odds - log_sum(log_odds))
        if self.history.agents(hearing.rows[hearing.owners == member]) >= SELF_SUFFICIENT:
            gains[:] = -np.inf
        gains[member] = np.inf
        gains[gains.argmin()] = -np.inf  # Somebody stays.
        leaving = np.flatnonzero(gains > math.log(FOLLOW_RATIO))
        movers, rows = [group.members[one] for one in leaving], np.flatnonzero(np.isin(hearing.owners, leaving))
        self._move(group, hearing, movers, rows, self._twin(hearing, log_odds, -np.inf))

    def _restart(self, group: Group, hearing: Hearing, member: int, log_odds: Floats, backwards: bool) -> None:
        """One member, or the whole group if `member` is past the last, goes on with its outcomes since the change."""
        whole = member == len(group.members)
        movers = group.members if whole else [group.members[member]]
        rows = np.flatnonzero(whole | (hearing.owners == member))
        rows = rows[rows >= hearing.comparison.first_row_after_change(rows, log_odds, backwards)]
        began = self.history.rows["time"][hearing.rows[rows[0]]]
        self.changes.append(Change(int(began), int(self.history.told.sum()), tuple(movers)))
        self._move(group, hearing, movers, rows, None if backwards else self._twin(hearing, log_odds, -np.inf))
        if whole:
            self.pasts = [*self.pasts, group.sketch][-PASTS:]

    def _move(self, group: Group, hearing: Hearing, movers: list[int], rows: Ints, target: Group | None) -> None:
        """Segments take some `rows` of the hearing to another group, or to a new one. Their other rows are dropped."""
        history, rng, target = self.history, self.rng, target or self._found(self.rng)
        theirs = np.flatnonzero(np.isin(history.rows["segment"][hearing.rows], movers))
        history.hand_over(hearing.rows[theirs], FORGOTTEN)
        history.hand_over(hearing.rows[rows], target.number)
        self._join(target, movers)
        group.members, group.plan = [member for member in group.members if member not in movers], None
        if not group.members:
            del self.groups[group.number]
            return
        left = history.of_group(group.number)
        if history.agents(left) < (1 - REFIT_SHARE) * group.told:
            group.belief, group.told = Belief(self.problem, self.model, rng), 0
            history.hand_over(left, group.number)
        else:
            group.belief.evidence -= hearing.comparison.given_the_rest(theirs)
            group.belief.move(history.sites(left), rng)
            group.fit(history, rng)
