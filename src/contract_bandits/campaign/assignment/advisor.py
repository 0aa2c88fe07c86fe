"""A learner, rebuilt from a campaign's records and spoken to in cents. None of its state is stored."""

import sys
from abc import ABC, abstractmethod

import numpy as np

from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.protocol import Change, Floats, Ints, Problem

# Outcomes are told in stretches of time: equal ones for the check of fit, and for drift ones that grow with age.
STRETCHES, AGE_GROWTH = 20, 1.3


class Advisor(ABC):
    """A `segment` of None asks about one contract for all."""

    def __init__(self, terms: Terms, draw: int) -> None:
        """`draw` joins the campaign's seed, so that successive batches of offers differ."""
        values, self.max_payments = np.array(terms.values), np.array(terms.max_payments)
        self.floor, self.scale = int(values.min()), int(max(np.ptp(values), self.max_payments.max()))
        self.values, self.bounds = (values - self.floor) / self.scale, self.max_payments / self.scale
        self.seed = [terms.seed, draw]

    @abstractmethod
    def offers(self, segments: list[int]) -> list[list[int]]:
        """The payments for one agent of each."""

    @abstractmethod
    def _recommend(self, segment: int | None) -> Floats: ...

    @abstractmethod
    def _band(self, contracts: Floats, segment: int | None) -> tuple[Floats, Floats, Floats]: ...

    def _in_cents(self, contract: Floats) -> list[int]:
        return np.clip(np.round(contract * self.scale), 0, self.max_payments).astype(np.int64).tolist()

    def recommended(self, segment: int | None) -> list[int]:
        return self._in_cents(self._recommend(segment))

    def profit(self, payments: Ints | Floats, segment: int | None) -> Floats:
        """The expected profit per offer, with its 95 % interval, in money: (k, m) -> (3, k)."""
        return (np.array(self._band(payments / self.scale, segment)) * self.scale + self.floor) / 100

    def check_of_fit(self) -> str | None:
        return None

    def changes_seen(self) -> list[Change]:
        return []


class BayesAdvisor(Advisor):
    def __init__(self, terms: Terms, segments: int, draw: int) -> None:
        super().__init__(terms, draw)
        problem = Problem(self.values, self.bounds, sys.maxsize, "agents", segments)  # A campaign has no set end.
        self.drift, rng = terms.drift, np.random.default_rng(self.seed)
        self.learner = OutcomeBayes(
            problem, rng, shift_invariant=terms.shift_invariant, payment_step=1 / self.scale, drift=terms.drift
        )

    def tell(self, recorded: Records, for_checking: bool = False) -> None:
        """Offers of one segment, at much the same payments and time, are told as one."""
        count, m = recorded.payments.shape
        if not count:
            return
        sites, site = sites_of(recorded.payments / self.scale, np.ones(count))
        position = np.arange(count)
        stretch = for_checking * (STRETCHES * position // count)
        stretch -= self.drift * (np.log(count - position) / np.log(AGE_GROWTH)).astype(int)
        keys = (stretch * self.learner.problem.segments + recorded.segments) * len(sites) + site
        _, firsts, cells, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        counts = np.bincount(cells * m + recorded.outcomes, minlength=len(firsts) * m).reshape(-1, m)
        for cell in np.argsort(np.bincount(cells, position) / sizes, kind="stable").tolist():
            self.learner.tell(sites[site[firsts[cell]]], counts[cell], int(recorded.segments[firsts[cell]]))

    def offers(self, segments: list[int]) -> list[list[int]]:
        return [self._in_cents(self.learner.ask(segment).contract) for segment in segments]

    def _recommend(self, segment: int | None) -> Floats:
        return self.learner.recommend(segment)

    def _band(self, contracts: Floats, segment: int | None) -> tuple[Floats, Floats, Floats]:
        return self.learner.utility_band(contracts, segment)

    def take_up(self, payments: Floats, outcome: int, segment: int | None) -> Floats:
        """The chance of an outcome, with its 95 % interval: (k, m) -> (3, k)."""
        return self.learner.outcome_band(payments / self.scale, outcome, segment)

    def check_of_fit(self) -> str | None:
        return self.learner.check_of_fit()

    def changes_seen(self) -> list[Change]:
        return self.learner.changes_seen()
