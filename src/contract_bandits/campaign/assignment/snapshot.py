"""A campaign as it was at one moment. Learning from it holds no lock."""

from typing import NamedTuple

from contract_bandits.campaign.assignment.advisor import Advisor, BayesAdvisor
from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.records import Records, read_records
from contract_bandits.campaign.terms import Terms


class Snapshot(NamedTuple):
    terms: Terms
    segments: list[str]
    records: Records

    @classmethod
    def of(cls, ledger: Ledger) -> "Snapshot":
        return cls(ledger.terms, list(ledger.segments), read_records(ledger))

    def advisor(self, draw: int, for_checking: bool = False) -> Advisor:
        if self.terms.learner != "hgpucb":
            return self.bayes_advisor(draw, for_checking)
        from contract_bandits.campaign.assignment.gp_advisor import (
            GPAdvisor,  # SciPy would slow every other command's start.
        )

        return GPAdvisor(self.terms, self.records, draw)

    def bayes_advisor(self, draw: int, for_checking: bool = False) -> BayesAdvisor:
        advisor = BayesAdvisor(self.terms, max(len(self.segments), 1), draw)
        advisor.tell(self.records.recorded(), for_checking)
        return advisor
