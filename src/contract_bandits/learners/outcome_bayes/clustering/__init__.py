"""Segments and drift, by online Bayesian clustering and change-point detection.

Segments whose outcomes agree form a cluster, which has one belief. Against that belief stand alternative hypotheses:
that a segment, or the whole cluster, follows some other response curve q(x), either all along or since a change. Offers
are chosen under the belief and the alternatives together, so the learner probes where an alternative promises enough.
When the alternatives' odds pass a threshold, a segment moves to another cluster, or its older outcomes are dropped.

The parts, from the data up:
    `history`             every outcome, with its segment and its cluster
    `response_curves`     curves drawn from the prior or from a belief, and random perturbations of them
    `odds`                how much better each alternative explains some outcomes than the belief does
    `cluster`             a cluster's members and belief, and the contracts that it now chooses from
    `bayes_factors`       draws a cluster's alternatives, and computes their posterior odds in full
    `partition`           splits, merges and restarts clusters when the odds say so
    `policy`              `ask` and `tell`
    `recommendation`      the recommended contracts and the check of fit

References:
    Kass and Raftery, "Bayes Factors", 1995.
    Neal, "Markov Chain Sampling Methods for Dirichlet Process Mixture Models", 2000. The prior here is similar: a
        segment is unique or like another one. But only one partition is kept, and none are sampled.
    Shiryaev, "On Optimum Methods in Quickest Detection Problems", 1963, for the odds of a change.

Symbols, beside those of `outcome_bayes`:
    R   alternatives
    M   members of a cluster. A `member` is a segment's index among them.
"""
