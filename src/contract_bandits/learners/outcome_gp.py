"""`outcome_bayes` under its first name."""

from contract_bandits.learners.outcome_bayes import OutcomeBayes as OutcomeGP

__all__ = ["OutcomeGP"]
