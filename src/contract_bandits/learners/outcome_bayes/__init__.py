"""A Bayesian learner of the outcome probabilities q(x). It is ours, and not in the paper.

The principal knows the outcome values v, so q is the only unknown in the utility q(x)·(v - x) of a contract x.

Inference. `models` picks one of two kinds of `belief`. With one paid outcome of two, and no clusters, it is exact:
    `markov_belief`     take-up as a hidden Markov chain that runs along a grid of payments
Otherwise there are two models of q, each with its own sampler:
    `logit_choice`      agents who maximise expected pay, sampled by Hamiltonian Monte Carlo in `hmc`
    `hill_mixture`      agent types with dose-response curves, sampled by sequential Monte Carlo in `smc`
    `model_average`     the posterior over both, by Bayesian model averaging
Either way:
    `observations`      the outcome counts, pooled into a bounded number of contracts
    `repeats`           weights for those counts, where agents answer again, and a test of their memory
    `goodness_of_fit`   tests of the posterior against those counts

Decisions:
    `search`            finds the contract of highest optimistic Gittins index under the posterior samples
    `stationary`        the policy for one population that never changes: when to refit, and what to offer
    `clustering`        the policy for segments and for drift, which keeps one posterior for each cluster of segments
    `worths`            which offer makes a trial, where offers have values of their own
    `advice`            the recommendation and the bands
    `learner`           `OutcomeBayes`, which checks its input and delegates to one of the two policies

References, beside those in the modules:
    Hoeting, Madigan, Raftery and Volinsky, "Bayesian Model Averaging: A Tutorial", 1999.
    Chopin, "A Sequential Particle Filter Method for Static Models", 2002.
    Gutin and Farias, "Optimistic Gittins Indices", 2016.

Symbols and shapes:
    m   outcomes
    N   distinct contracts
    E   posterior samples
    P   parameters of one sample
    K   latent actions, or agent types

The "stake" is the range of the outcome values, or twice the largest payment bound if that is less. The models measure
money in units of it.
"""

from contract_bandits.learners.outcome_bayes.learner import OutcomeBayes

__all__ = ["OutcomeBayes"]
