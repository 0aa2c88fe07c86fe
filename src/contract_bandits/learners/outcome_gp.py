"""`OutcomeGP`, an alias of `OutcomeBayes`."""

from contract_bandits.learners.outcome_bayes import OutcomeBayes as OutcomeGP

__all__ = ["OutcomeGP"]
