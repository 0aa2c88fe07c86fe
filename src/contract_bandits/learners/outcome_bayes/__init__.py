"""Our learner, which is not in the paper: it models the outcome probabilities q(x) themselves.

Two models explain q: `choice`, where agents maximise expected pay, sampled by `chains`; and `kinds`, where people
answer in other ways, sampled by `particles`. `belief` weighs them by their predictions, and `search` picks a contract.

Symbols and shapes:
    m   outcomes            K   latent actions, or kinds of people      E   posterior samples
    N   distinct contracts  P   parameters of one sample
"""

from contract_bandits.learners.outcome_bayes.learner import OutcomeBayes

__all__ = ["OutcomeBayes"]
