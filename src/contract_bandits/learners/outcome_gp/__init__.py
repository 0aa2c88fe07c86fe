"""Our learner, which is not in the paper: it models the outcome probabilities q(x) themselves.

Symbols and shapes:
    m   outcomes            K   latent actions          E   posterior samples
    N   distinct contracts  P   parameters of one sample
"""

from contract_bandits.learners.outcome_gp.learner import OutcomeGP

__all__ = ["OutcomeGP"]
