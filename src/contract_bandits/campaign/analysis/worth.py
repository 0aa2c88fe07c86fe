"""Offers that differ in worth: the advice for each worth, and how the forecasts compare with what came."""

import numpy as np

from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.results import Estimate, Forecasts, PaymentAtWorth
from contract_bandits.campaign.storage.records import CANCELLED, Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats

WORTH_QUANTILES = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97, 1)
# Forecasts run high if the outcomes fall short of them both by this share and by so many standard errors.
SHORTFALL_SHARE = 0.05
SHORTFALL_STANDARD_ERRORS = 3.0
MIN_FORECASTS = 10
MIN_BATCHES = 10  # With so many, a batch's errors are taken to go together, as those of one day do.


def typical_worths(records: Records, terms: Terms) -> Floats:
    """Pick the expected values of a few offers, from the least worth to the most: (k, m), in ticks."""
    values = records.take(records.outcomes != CANCELLED).values(terms.values)
    if not len(values):
        return values
    paid = np.array(terms.max_payments) > 0
    stakes = values[:, paid].max(axis=1) - values[:, terms.worst_outcome if paid.all() else terms.silent_outcome]
    order = np.argsort(stakes, kind="stable")
    # Where most offers are worth nothing, one row is enough for them all.
    worthwhile = order[min(np.count_nonzero(stakes <= 0), len(order) - 1) :]
    ranks = np.round(np.multiply(WORTH_QUANTILES, len(worthwhile) - 1)).astype(int)
    worths = values[[order[0], *worthwhile[ranks]]].round()
    _, firsts = np.unique(worths, axis=0, return_index=True)
    return worths[np.sort(firsts)]


def payments_by_worth(policy: BayesPolicy, worths: Floats, segment: int | None, terms: Terms) -> list[PaymentAtWorth]:
    """Recommend a contract for each of the `worths`."""
    rows = []
    for values, payments in zip(worths, policy.recommended_by_worth(worths, segment), strict=True):
        profit = policy.expected_profit_at(values, payments, segment)
        rows.append(
            PaymentAtWorth(
                values=terms.money_by_outcome(values.tolist()),
                payments=terms.money_by_outcome(payments),
                expected_profit=Estimate(*np.round(profit, terms.decimals).tolist()),
            )
        )
    return rows


def compare_forecasts(records: Records, terms: Terms) -> Forecasts | None:
    """Set what outcomes turned out to be worth beside what they were expected to be. None if no record says."""
    recorded = records.recorded()
    if recorded.realised_values is None:
        return None
    known = ~np.isnan(recorded.realised_values)
    if not known.any():
        return None
    all_expected = recorded.values(terms.values)[np.arange(len(known)), recorded.outcomes]
    expected = all_expected[known]
    realised = recorded.realised_values[known]
    shortfalls = expected - realised

    _, batches = np.unique(recorded.batches[known], return_inverse=True)
    clusters = batches if batches.max() + 1 >= MIN_BATCHES else np.arange(len(batches))
    # The shortfall is measured as a share of the forecasts, so that large offers add no noise by their size alone.
    sizes = np.abs(expected) if expected.any() else np.ones(len(expected))
    share = shortfalls.sum() / sizes.sum()
    residuals = np.bincount(clusters, shortfalls - share * sizes)
    standard_error = np.sqrt(residuals @ residuals) / sizes.sum()
    run_high = len(expected) >= MIN_FORECASTS and share > max(
        SHORTFALL_SHARE, SHORTFALL_STANDARD_ERRORS * standard_error
    )
    return Forecasts(
        outcomes=len(expected),
        expected=terms.precision.to_money(float(expected.sum())),
        realised=terms.precision.to_money(float(realised.sum())),
        unconfirmed=int(np.count_nonzero(all_expected[~known])),
        run_high=bool(run_high),
    )
