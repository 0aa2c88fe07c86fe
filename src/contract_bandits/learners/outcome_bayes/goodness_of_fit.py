"""Goodness-of-fit tests, which say whether the outcomes contradict what the learner assumes.

Drift is found by the test of Mantel and Haenszel, "Statistical Aspects of the Analysis of Data from Retrospective
Studies of Disease", 1959. Misfit is found by a G-test, with the quantile of Wilson and Hilferty, "The Distribution of
Chi-Square", 1931. The other findings are read off the posterior.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.belief import PosteriorSamples
from contract_bandits.learners.outcome_bayes.logit_choice import ChoiceModel
from contract_bandits.learners.outcome_bayes.observations import Sites, merged, pooled, sites_of
from contract_bandits.protocol import Floats, Ints

MAX_FITTED_SITES = 256  # The posterior is evaluated at no more contracts.
MIN_DEVIANCE = 0.003  # The deviance per agent that matters: about three points in a share of one half.

MISFIT_CELLS = 12  # Groups of similar contracts.
MISFIT_QUANTILE = 3.3  # Of the normal distribution: a false alarm in 2,000 tests.

DRIFT_STRATA = 24  # Groups of similar contracts.
DRIFT_PERIODS = 40  # Of equally many agents. A change is tested for at the end of each.
DRIFT_QUANTILE = 4.2  # False alarms about as rare, for the largest of those tests.
DRIFT_EXTRA_VARIANCE = 1.0  # Since a few rare outcomes are far from normal.

# An effect on the mean outcome is reported if it is this probable that it exceeds this share of the values' range.
MIN_PROBABILITY = 0.99
MIN_EFFECT = 0.03
# The payments at which effects are looked for, as shares of the stake.
SMALL_BONUSES = (0.01, 0.03, 0.1)
FLAT_PAYMENTS = (0.05, 0.15, 0.4)
MIN_FALL = 0.15  # In the take-up of one payment, as that rises from a small bonus.

DRIFT = (
    "The outcomes look like drift: much the same contracts gave other results later than earlier. "
    "Treat the advice and its interval with care, unless the learner has the option drift=true to follow that."
)
MISFIT = (
    "The outcomes do not fit any steady answer to pay that the learner knows. The agents may have changed over time, "
    "or differ in ways that it cannot see, so treat its advice and its interval with care."
)
CROWDING_OUT = (
    "A small payment does worse than none, so these agents do not simply maximise their pay. "
    "The learner has allowed for that."
)
LEVEL_EFFECT = (
    "Raising all payments equally changes what these agents do, although the learner began by assuming "
    "that it would not. It has allowed for that."
)


def check_of_fit(samples: PosteriorSamples, history: Sites, model: ChoiceModel, bounds: Floats) -> str | None:
    """Return the sentence of the first finding, if there is any. `history` is in the order of time."""
    if len(history.counts) and (finding := _check_residuals(samples, history, model)):
        return finding

    def probable(events: np.ndarray) -> bool:
        """Whether any column of `events` (E, N) holds in nearly all samples."""
        return (samples.weights @ events).max() > MIN_PROBABILITY

    bonuses = np.outer(SMALL_BONUSES, model.unit_values)
    if probable(_effects(samples, bonuses, model, bounds) < -MIN_EFFECT):
        return CROWDING_OUT
    flat = np.outer(np.minimum(FLAT_PAYMENTS, bounds.min() / model.scale), np.ones(len(bounds)))
    if model.shift_invariant and probable(_effects(samples, flat, model, bounds) > MIN_EFFECT):
        return LEVEL_EFFECT
    return None


def check_falls(samples: PosteriorSamples, history: Sites, paid: int, stake: float) -> str | None:
    """Report a misfit if take-up falls as its one payment rises. The Markov chain follows that, but nobody acts so."""
    tried = pooled(*merged(*history), MAX_FITTED_SITES).contracts
    tried = np.sort(tried[tried[:, paid] >= SMALL_BONUSES[1] * stake], axis=0)
    take_up = samples.probabilities(tried)[:, paid]
    falls = (np.maximum.accumulate(take_up, axis=1) - take_up).max(axis=1, initial=0)
    return MISFIT if samples.weights @ (falls > MIN_FALL) > MIN_PROBABILITY else None


def _effects(samples: PosteriorSamples, contracts: Floats, model: ChoiceModel, bounds: Floats) -> Floats:
    """How much `contracts` (N, m), in units of the stake, raise the mean outcome over paying nothing: (E, N)."""
    payments = np.vstack([np.zeros(len(bounds)), np.minimum(model.scale * contracts, bounds)])
    means = model.unit_values @ samples.probabilities(payments)
    return means[:, 1:] - means[:, :1]


def _check_residuals(samples: PosteriorSamples, history: Sites, model: ChoiceModel) -> str | None:
    """Compare the counts with those that the posterior expects, first over time and then over contracts."""
    agents = history.counts.sum(axis=1)
    sites, site_of_row = sites_of(history.contracts, agents, MAX_FITTED_SITES)
    mean_probabilities = np.tensordot(samples.weights, samples.probabilities(sites), 1).T
    expected = mean_probabilities[site_of_row] * agents[:, None]

    _, strata = sites_of(history.contracts, agents, DRIFT_STRATA)
    if _mantel_haenszel_rejects(history.counts, expected, strata, model.centred_values):
        return DRIFT

    # Side by side, the observed and the expected counts are pooled into the same cells.
    both = merged(sites[site_of_row], np.hstack([history.counts, expected]))
    observed_by_cell, expected_by_cell = np.hsplit(pooled(*both, MISFIT_CELLS).counts, 2)
    if _g_test_rejects(observed_by_cell, expected_by_cell):
        return MISFIT
    return None


def _mantel_haenszel_rejects(observed: Floats, expected: Floats, strata: Ints, values: Floats) -> bool:
    """Test whether the residuals within strata differ before and after any of several times.

    `observed` and `expected` are (rows, m), in the order of time. The statistics are the outcome's value, and the
    indicator of each outcome.
    """
    m = len(values)
    agents = observed.sum(axis=1)
    scores = np.column_stack([values, np.eye(m)])
    periods = (DRIFT_PERIODS * (agents.cumsum() - agents / 2) / agents.sum()).astype(int)
    counts, residuals = np.zeros((2, DRIFT_PERIODS, strata.max() + 1, m))
    np.add.at(counts, (periods, strata), observed)
    np.add.at(residuals, (periods, strata), observed - expected)

    # Each stratum's totals up to the end of each period. The last row is the stratum's whole.
    early_agents = counts.sum(axis=2).cumsum(axis=0)
    early_sums = residuals.cumsum(axis=0) @ scores
    early_share = early_agents / early_agents[-1]
    excess = (early_sums - early_share[..., None] * early_sums[-1]).sum(axis=1)

    frequencies = counts.sum(axis=0) / early_agents[-1, :, None]
    effective_agents = early_agents * (1 - early_share)
    variance = effective_agents @ (frequencies @ scores**2 - (frequencies @ scores) ** 2)
    critical = np.maximum(DRIFT_QUANTILE**2, MIN_DEVIANCE * effective_agents.sum(axis=1, keepdims=True))
    return bool((excess**2 > critical * (variance + DRIFT_EXTRA_VARIANCE)).any())


def _g_test_rejects(observed: Floats, expected: Floats) -> bool:
    """Test counts (cells, m) against a fit. That the fit has seen them only makes the test conservative."""
    deviance = 2 * (observed * np.log(np.maximum(observed, 1e-12) / expected)).sum()
    degrees = observed.size - len(observed)
    variance = 2 / (9 * degrees)  # Of the cube root of χ²/degrees, which is nearly normal.
    critical = degrees * (1 - variance + MISFIT_QUANTILE * variance**0.5) ** 3
    return bool(deviance > max(critical, MIN_DEVIANCE * observed.sum()))
