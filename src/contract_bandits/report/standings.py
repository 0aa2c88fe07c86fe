"""Who played which markets in a league, and how each learner ranks within a family of markets."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats
from contract_bandits.report import style
from contract_bandits.report.ranking import chance_of_beating, interquartile_mean, stratified_bootstrap
from contract_bandits.report.runs import Group, by_market, differences
from contract_bandits.report.statistics import estimate
from contract_bandits.support.intervals import Interval

BOOTSTRAP_SEED = 0  # The same logs always give the same table.


@dataclass
class Entrant:
    """One learner with its settings, and its runs on the markets of one family."""

    name: str
    by_market: dict[str, Group]  # By the market's id.

    @property
    def groups(self) -> list[Group]:
        return list(self.by_market.values())

    @property
    def algo(self) -> str:
        return self.groups[0].algo

    def regrets(self, markets: list[str] | None = None) -> Floats:
        """Total regret on all its markets or on some, (markets, seeds). Each counts with as many seeds as all have."""
        finals = [self.by_market[market].final("regret") for market in markets or sorted(self.by_market)]
        seeds = min(map(len, finals))
        return np.array([final[:seeds] for final in finals])

    @cached_property
    def interquartile_mean(self) -> Interval:
        return stratified_bootstrap(interquartile_mean, [self.regrets()], np.random.default_rng(BOOTSTRAP_SEED))

    def mean(self, outcomes: int | None = None) -> Interval | None:
        """The mean regret with an interval over markets, or over those with so many `outcomes`, if it played any."""
        means = [group.final("regret").mean() for group in self.groups if outcomes in (None, outcome_count(group))]
        return estimate(means) if means else None

    def shared_markets(self, other: "Entrant") -> list[str]:
        return sorted(self.by_market.keys() & other.by_market.keys())

    def beats(self, other: "Entrant") -> Interval | None:
        """The chance that it has less regret than `other`, on the markets that both played, if there are any."""
        shared = self.shared_markets(other)
        if not shared:
            return None
        regrets = [self.regrets(shared), other.regrets(shared)]
        return stratified_bootstrap(chance_of_beating, regrets, np.random.default_rng(BOOTSTRAP_SEED))


@dataclass
class Family:
    """The markets that share an `env`, and the learners in the order of their rank."""

    name: str
    market_count: int
    entrants: list[Entrant]

    @property
    def ranked(self) -> list[Entrant]:
        """Those that played as many markets as any did. The figures of the others are about other markets."""
        return [entrant for entrant in self.entrants if len(entrant.groups) == len(self.entrants[0].groups)]

    @property
    def length(self) -> str:
        return self.entrants[0].groups[0].length

    @property
    def outcome_counts(self) -> list[int]:
        return sorted({outcome_count(group) for entrant in self.entrants for group in entrant.groups})


def outcome_count(group: Group) -> int:
    return len(group.metadata["outcome_values"])


def families_of(groups: list[Group]) -> list[Family]:
    """Rank the learners within each family, by the interquartile mean of their regret."""
    for group in groups:
        if not np.isfinite(group.final("regret")).all():
            raise UserError(f"a league ranks by regret, which is unknown on env={group.env}: give it an optimum()")
    names = dict.fromkeys(group.env for group in groups)
    return [_family(name, [group for group in groups if group.env == name]) for name in names]


def _family(name: str, groups: list[Group]) -> Family:
    markets = by_market(groups)
    entrants: dict[str, Entrant] = {}
    for peers in markets:
        for group in peers:
            learner = style.with_variant(group.algo, differences(group, peers))
            entrants.setdefault(learner, Entrant(learner, {})).by_market[group.metadata["market_id"]] = group
    in_order = sorted(entrants.values(), key=lambda entrant: (-len(entrant.groups), entrant.interquartile_mean.value))
    return Family(name, len(markets), in_order)
