"""The tables behind a campaign's figures: what was observed, beside the learner's fit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from contract_bandits.campaign.analysis.lift import Mean, bounded_lift
from contract_bandits.campaign.analysis.status import CampaignData
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.fitting import fit_bayes_policy
from contract_bandits.campaign.results import CampaignStatus, ResponseCurve, WorthCurve
from contract_bandits.campaign.storage.records import Records, Snapshot
from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.protocol import Floats

LIFT_POINTS = 80
CURVE_POINTS = 201
MAX_PAYMENT_BINS = 12
MAX_CURVES = 6
Z_95 = 1.96
BAND_COLUMNS = ["mean", "low", "high"]


def lift_over_time(data: CampaignData) -> pd.DataFrame:
    """Estimate the lift after growing numbers of outcomes, in the order in which the offers were made.

    The columns are outcomes, mean, low and high.
    """
    records = data.sample.records
    outcomes_so_far = np.cumsum((records.outcomes >= 0) & (records.control_probabilities > 0))
    counts = np.unique(np.linspace(0, outcomes_so_far.max(initial=0), LIFT_POINTS + 1).astype(int))
    rows = []
    for count in counts.tolist():
        so_far = outcomes_so_far <= count
        lift = bounded_lift(records.take(so_far), data.sample.stragglers[so_far], data.snapshot.terms)
        if lift is not None:
            rows.append((count, *lift))
    return pd.DataFrame(rows, columns=["outcomes", *BAND_COLUMNS])


def profit_curves(data: CampaignData) -> list[ResponseCurve]:
    """Tabulate the profit per offer against each paid outcome's payment, for one contract offered to all."""
    terms = data.snapshot.terms
    recorded = _since_last_change(data, segment=None)
    values = np.array(terms.values)
    lowest_profit = (values - recorded.payments).min(initial=values.min())
    to_money = terms.precision.to_money
    # At the campaign's own values, as the fit is. Pay follows worth, so actual profits would rise with it anyway.
    profits = to_money(values[recorded.outcomes] - recorded.paid())
    bounds = (to_money(int(lowest_profit)), to_money(max(terms.values)))
    curves = []
    for outcome in np.flatnonzero(terms.max_payments).tolist():
        observed = _bin_by_payment(recorded, to_money(recorded.payments[:, outcome]), profits, bounds)
        predict = partial(data.policy.expected_profit, segment=None)
        curves.append(_curve(data, recorded, outcome, segment=None, predict=predict, observed=observed))
    return curves


def take_up_curves(data: CampaignData) -> list[ResponseCurve]:
    """Tabulate the share of offers that end in an outcome against its payment, for a few outcomes or segments."""
    # Only outcome_bayes models the outcomes' probabilities, so it stands in for any other learner.
    model = data.policy if isinstance(data.policy, BayesPolicy) else fit_bayes_policy(data.snapshot)
    curves = []
    for outcome, segment in _take_up_cases(data.snapshot)[:MAX_CURVES]:
        recorded = _since_last_change(data, segment)
        reached = (recorded.outcomes == outcome).astype(float)
        payments = data.snapshot.terms.precision.to_money(recorded.payments[:, outcome])
        observed = _bin_by_payment(recorded, payments, reached, bounds=(0, 1))
        predict = partial(model.take_up, outcome=outcome, segment=segment)
        curves.append(_curve(data, recorded, outcome, segment=segment, predict=predict, observed=observed))
    return curves


def worth_curves(snapshot: Snapshot, status: CampaignStatus) -> list[WorthCurve]:
    """Tabulate the recommended payment against the worth, for the same outcomes or segments as `take_up_curves`."""
    curves = []
    for outcome, number in _take_up_cases(snapshot)[:MAX_CURVES]:
        name = snapshot.terms.names[outcome]
        segment = None if number is None else snapshot.segments[number]
        group = status.overall if segment is None else status.segments.get(segment, status.without_segment)
        assert group is not None
        rows = sorted(group.payment_by_worth, key=lambda row: row.values[name])
        if rows:
            joined = bool((np.diff([list(row.values.values()) for row in rows], axis=0) >= 0).all())
            worths = [row.values[name] for row in rows]
            curves.append(WorthCurve(name, segment, worths, [row.payments[name] for row in rows], joined))
    return curves


def _take_up_cases(snapshot: Snapshot) -> list[tuple[int, int | None]]:
    """List the (outcome, segment) pairs to draw, the most important first.

    These are the paid outcomes by value or, if there are segments, the best of those in each segment by size.
    """
    terms = snapshot.terms
    by_value = np.argsort(terms.values)[::-1].tolist()
    paid = [outcome for outcome in by_value if terms.max_payments[outcome]]
    better_than_worst = [outcome for outcome in paid if terms.values[outcome] > min(terms.values)]
    outcomes = better_than_worst or paid
    sizes = np.bincount(snapshot.records.recorded().segments, minlength=len(snapshot.segments))
    if len(sizes) > 1 and sizes.any():
        by_size = np.argsort(-sizes, kind="stable").tolist()
        return [(outcomes[0], segment) for segment in by_size if sizes[segment]]
    return [(outcome, None) for outcome in outcomes]


def _since_last_change(data: CampaignData, segment: int | None) -> Records:
    """Select the outcomes after each segment's last change point, since the fit describes the present."""
    recorded = data.sample.records.recorded()
    starts = np.zeros(max(len(data.snapshot.segments), 1), dtype=np.int64)
    for change in sorted(data.policy.changes_seen()):
        starts[list(change.segments)] = change.began
    selected = np.arange(len(recorded.outcomes)) >= starts[recorded.segments]
    if segment is not None:
        selected &= recorded.segments == segment
    return recorded.take(selected)


def _bin_by_payment(
    recorded: Records, payments: Floats, responses: Floats, bounds: tuple[float, float]
) -> pd.DataFrame:
    """Average `responses` over offers with similar `payments`, with pointwise 95 % intervals.

    Both have one entry for each of `recorded`. `bounds` are the lowest and the highest that a response could be.
    """
    centres, bins = sites_of(payments[:, None], np.ones(len(payments)), MAX_PAYMENT_BINS)
    lowest, highest = bounds
    points = []
    for number, (payment,) in enumerate(centres):
        rows = np.flatnonzero(bins == number)
        mean = Mean.of(responses[rows], np.ones(len(rows)), recorded.agents[rows])
        low = mean.value - mean.margin_towards(lowest, Z_95)
        high = mean.value + mean.margin_towards(highest, Z_95)
        points.append((payment, len(rows), mean.value, low, high))
    return pd.DataFrame(points, columns=["payment", "offers", *BAND_COLUMNS], dtype=float).sort_values("payment")


def _curve(
    data: CampaignData,
    recorded: Records,
    outcome: int,
    *,
    segment: int | None,
    predict: Callable[[Floats], Floats],
    observed: pd.DataFrame,
) -> ResponseCurve:
    """Put a fit beside `observed`, by varying one outcome's payment in the recommended contract.

    `predict` maps contracts in ticks, (k, m), to a mean and the ends of its interval, (3, k).
    """
    terms = data.snapshot.terms
    recommended = data.policy.recommended(segment)
    largest_payment = recorded.payments[:, outcome].max(initial=terms.max_payments[outcome])
    contracts = np.tile(np.array(recommended, dtype=float), (CURVE_POINTS, 1))
    contracts[:, outcome] = np.linspace(0, largest_payment, CURVE_POINTS)
    fitted = pd.DataFrame(predict(contracts).T, columns=BAND_COLUMNS)
    fitted["payment"] = terms.precision.to_money(contracts[:, outcome])
    return ResponseCurve(
        outcome=terms.names[outcome],
        segment=None if segment is None else data.snapshot.segments[segment],
        fitted=fitted,
        observed=observed,
        recommended=terms.precision.to_money(recommended[outcome]),
    )
