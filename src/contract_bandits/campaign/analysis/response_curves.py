"""The plain tables behind a campaign's figures: what was observed, beside what the learner makes of it."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

from contract_bandits.campaign.analysis.lift import Mean, lift_of
from contract_bandits.campaign.analysis.status import Standing
from contract_bandits.campaign.assignment.advisor import BayesAdvisor
from contract_bandits.campaign.storage.records import Records
from contract_bandits.learners.outcome_bayes.observations import sites_of
from contract_bandits.protocol import Floats
from contract_bandits.report.pilot.figures import Response

LOOKS = 80
PAYMENT_GROUPS, CURVE_POINTS = 12, 201
MAX_CURVES = 6
BAND = ["mean", "low", "high"]


def lift_over_time(standing: Standing) -> pd.DataFrame:
    """After each of some numbers of outcomes, in the order in which the offers were made."""
    recorded = standing.records.recorded()
    drawn = recorded.take(recorded.control_probabilities > 0)
    counts = np.unique(np.linspace(0, len(drawn.outcomes), LOOKS + 1).astype(int)).tolist()
    lifts = {count: lift_of(drawn.take(slice(count)), standing.terms.values) for count in counts}
    return pd.DataFrame([(count, *lift) for count, lift in lifts.items() if lift], columns=["outcomes", *BAND])


def profit_responses(standing: Standing) -> list[Response]:
    """Against each payment, for one contract offered to all."""
    recorded, values = _current(standing, None), np.array(standing.terms.values)
    profits, bounds = recorded.profits(standing.terms.values), (values - recorded.payments)
    limits = (bounds.min(initial=values.min()) / 100, values.max() / 100)
    fitted = partial(standing.advisor.profit, segment=None)
    return [
        _response(standing, recorded, outcome, None, fitted, profits / 100, limits)
        for outcome in np.flatnonzero(standing.terms.max_payments).tolist()
    ]


def take_up_responses(standing: Standing) -> list[Response]:
    """For the most valuable paid outcomes or, where there are segments, for the best one in the largest of them."""
    terms, advisor = standing.terms, standing.advisor
    model = advisor if isinstance(advisor, BayesAdvisor) else standing.snapshot.bayes_advisor(draw=0)
    payable = [outcome for outcome in np.argsort(terms.values)[::-1].tolist() if terms.max_payments[outcome]]
    outcomes = [outcome for outcome in payable if terms.values[outcome] > min(terms.values)] or payable
    sizes = np.bincount(standing.records.recorded().segments, minlength=len(standing.snapshot.segments))
    cases: list[tuple[int, int | None]] = [(outcome, None) for outcome in outcomes]
    if len(sizes) > 1 and sizes.any():
        cases = [(outcomes[0], segment) for segment in np.argsort(-sizes, kind="stable").tolist() if sizes[segment]]
    responses = []
    for outcome, segment in cases[:MAX_CURVES]:
        recorded, fitted = _current(standing, segment), partial(model.take_up, outcome=outcome, segment=segment)
        responses.append(
            _response(standing, recorded, outcome, segment, fitted, 1.0 * (recorded.outcomes == outcome), (0, 1))
        )
    return responses


def _current(standing: Standing, segment: int | None) -> Records:
    """The outcomes since each segment's last change, since the fit is for the present."""
    recorded = standing.records.recorded()
    since = np.zeros(max(len(standing.snapshot.segments), 1), dtype=np.int64)
    for change in sorted(standing.advisor.changes_seen()):
        since[list(change.segments)] = change.began
    current = np.arange(len(recorded.outcomes)) >= since[recorded.segments]
    return recorded.take(current if segment is None else current & (recorded.segments == segment))


def _response(
    standing: Standing,
    recorded: Records,
    outcome: int,
    segment: int | None,
    fitted: Callable[[Floats], Floats],
    results: Floats,
    limits: tuple[float, float],
) -> Response:
    """`results` are one for each of `recorded`, and can only lie within `limits`."""
    terms, recommended, paid = standing.terms, standing.advisor.recommended(segment), recorded.payments[:, outcome]
    contracts = np.tile(np.array(recommended, dtype=float), (CURVE_POINTS, 1))
    contracts[:, outcome] = np.linspace(0, paid.max(initial=terms.max_payments[outcome]), CURVE_POINTS)
    curve = pd.DataFrame(fitted(contracts).T, columns=BAND).assign(payment=contracts[:, outcome] / 100)
    centres, groups = sites_of(paid[:, None] / 100, np.ones(len(paid)), PAYMENT_GROUPS)
    points = []
    for group, (payment,) in enumerate(centres):
        rows = np.flatnonzero(groups == group)
        mean = Mean.of(results[rows], np.ones(len(rows)), recorded.agents[rows])
        down, up = (mean.reach(limit, 1.96) for limit in limits)
        points.append((payment, len(rows), mean.value, mean.value - down, mean.value + up))
    observed = pd.DataFrame(points, columns=["payment", "offers", *BAND], dtype=float).sort_values("payment")
    name = None if segment is None else standing.snapshot.segments[segment]
    return Response(terms.names[outcome], name, curve, observed, recommended[outcome] / 100)
