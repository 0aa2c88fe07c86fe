"""An asymptotic confidence sequence for the lift: the extra profit per treated offer over control.

A confidence sequence holds however often one looks. See Waudby-Smith, Arbour, Sinha, Kennedy and Ramdas, "Time-uniform
central limit theory and asymptotic confidence sequences" (2024). Each arm's margin of error is that of Wilson's score
interval, generalised to any bounded profit, which allows for a rare outcome that has not come yet. Offers are
clustered by agent. In a rollout, the estimate comes from `imputation` instead. Where offers differ in worth,
`adjustment` comes first. docs/pilots.md has the formulas.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.campaign.analysis.adjustment import Adjusted, adjust, size_biased
from contract_bandits.campaign.analysis.imputation import (
    Cells,
    effective_unpaid_offers,
    jackknifed_lift,
    unpaid_agents_per_period,
    variance_within_agents,
)
from contract_bandits.campaign.assignment.arms import STEPS
from contract_bandits.campaign.results import Verdict
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.protocol import Floats, Ints
from contract_bandits.support.intervals import Interval

ALPHA = 0.03  # Below the nominal 5 %, since the sequence is exact only for large samples.
# Above the nominal 5 %, since a rollout's variance errs on the large side, and its evidence stops growing
# where the boundary allows for it to grow for ever. It was set by simulation, on other seeds than those reported.
ROLLOUT_ALPHA = 0.12
FEW_AGENTS_WIDENING = 5.0  # Set in the same way. It adds a half for three unpaid agents, and a twentieth for ten.
MIN_AGENTS_PER_ARM = 5
MAX_PERIODS = 156  # In a rollout that lasts longer, the periods are lengthened.
PERIOD_LEAD = 1 / 14  # Weeks begin half a day before the first offer, so that a weekly batch may be early or late.
TUNING_SIZE = 10.0  # The sequence is tightest at about nine times this many agents in the smaller arm.
NEGLIGIBLE_GAP = 1e-9


class Mean(NamedTuple):
    """A mean over offers, clustered by agent: each agent is one independent draw, however many offers they had."""

    value: float
    size: float  # The effective number of agents.
    variance: float  # Of one agent, so the mean's own is variance / size.

    @classmethod
    def of(cls, values: Floats | Ints, weights: Floats, agents: Ints) -> "Mean":
        """Take the weighted mean of the offers' `values`. All three arrays are (offers,)."""
        shares = weights / weights.sum()
        _, clusters = np.unique(agents, return_inverse=True)
        mean = shares @ values
        size = 1 / (np.bincount(clusters, shares) ** 2).sum()
        cluster_residuals = np.bincount(clusters, shares * (values - mean))
        variance = size * (cluster_residuals**2).sum()
        return cls(float(mean), float(size), float(variance))

    def margin_towards(self, bound: float, z: float) -> float:
        """Return the margin of error at the critical value `z`, on the side of `bound`, which no value can pass.

        As in Wilson's interval, the variance is the one at the interval's end: that of the sample mixed with enough
        mass at the bound to move its mean there. So the margin d solves
        size d² = z² ((1 - d / gap) variance + d (gap - d)).
        """
        gap = abs(bound - self.value)
        if gap < NEGLIGIBLE_GAP:
            return 0.0
        k = z**2 / self.size
        slope = k * (gap - self.variance / gap)
        return (slope + math.sqrt(slope**2 + 4 * (1 + k) * k * self.variance)) / (2 * (1 + k))


class Lift(Interval):
    """The treated arm's mean profit per offer less the control arm's, with its interval."""

    @property
    def verdict(self) -> Verdict:
        if self.low > 0:
            return "shown"
        if self.high <= 0:
            return "ruled out"
        return "open"


def split_by_arm(records: Records) -> tuple[Records, Records]:
    """Return the recorded offers that were randomly assigned to the treated arm, and those in control."""
    usable = records.take((records.outcomes >= 0) & (records.control_probabilities > 0))
    return usable.take(~usable.control), usable.take(usable.control)


def bounded_lift(records: Records, stragglers: NDArray[np.bool_], terms: Terms) -> Lift | None:
    """Estimate the lift, with an interval that also holds if all `stragglers` end in the worst or the best outcome."""
    lift = estimate_lift(records, terms)
    if lift is None or not stragglers.any():
        return lift
    for outcome in records.extreme_outcomes(terms):
        imputed = estimate_lift(records.with_outcome(stragglers, outcome), terms)
        assert imputed is not None
        lift = Lift(lift.value, min(lift.low, imputed.low), max(lift.high, imputed.high))
    return lift


def estimate_lift(records: Records, terms: Terms) -> Lift | None:
    """Estimate the lift from the offers that have an outcome, in the user's money. None if an arm is too small."""
    values = terms.values
    treated, control = split_by_arm(records)
    if any(len(np.unique(arm.agents)) < MIN_AGENTS_PER_ARM for arm in (treated, control)):
        return None
    usable = records.randomised().recorded()
    varies = usable.worth_varies(terms.values)
    if terms.rollout is not None:
        in_ticks = _rollout_lift(usable, terms, adjust(usable, terms) if varies else None)
    elif varies:
        in_ticks = _adjusted_lift(usable, adjust(usable, terms))
    else:
        possible_profits = np.array(values) - treated.payments
        in_ticks = lift_between(
            paid=Mean.of(treated.profits(values), np.ones(len(treated.agents)), treated.agents),
            unpaid=Mean.of(control.profits(values), _control_weights(control), control.agents),
            paid_range=(int(possible_profits.min()), int(possible_profits.max())),
            unpaid_range=(min(values), max(values)),
        )
    return Lift(*(terms.precision.to_money(figure) for figure in in_ticks))


def _control_weights(control: Records) -> Floats:
    """A control offer stands for this many treated ones. That matters only if an import had another probability."""
    return 1 / control.control_probabilities - 1


def _adjusted_lift(records: Records, adjusted: Adjusted) -> Lift:
    """Compare the arms' residuals. The control arm may have missed the offers that matter, so it is judged by all.

    With no bound that every offer shares, an outcome that has not come yet is taken to be of a typical size among
    those that make up the total. For a share of acceptances weighted by worth, that is Wilson's interval at Kish's
    effective sample size.
    """
    control = records.control
    residuals = adjusted.residuals
    paid = Mean.of(residuals[~control], np.ones(np.count_nonzero(~control)), records.agents[~control])
    unpaid = Mean.of(residuals[control], _control_weights(records.take(control)), records.agents[control])
    least_variance = adjusted.unpaid_variances.mean() * unpaid.size / np.count_nonzero(control)
    unpaid = unpaid._replace(variance=max(unpaid.variance, least_variance))

    unpaid_span = _span(unpaid.value, adjusted.lowest_unpaid, adjusted.highest_unpaid)
    return lift_between(
        paid, unpaid, _span(paid.value, adjusted.lowest[~control], adjusted.highest[~control]), unpaid_span
    )


def _span(mean: float, lowest: Floats, highest: Floats) -> tuple[float, float]:
    return mean - size_biased(mean - lowest), mean + size_biased(highest - mean)


def _rollout_lift(records: Records, terms: Terms, adjusted: Adjusted | None) -> Lift:
    """The jackknife needs no model, but with few unpaid agents or a rare outcome it can be far too small by chance.

    So the variance is never below what it would be if each agent's answers were independent.
    """
    if adjusted is None:
        profits = records.profits(terms.values)
        stakes = np.ones(len(profits))
        span = float(np.ptp(np.array(terms.values) - records.payments))
    else:
        profits = adjusted.residuals
        stakes = adjusted.stakes
        span = float(np.mean(adjusted.highest - adjusted.lowest))
    counts = tally_by_period(np.ones(len(profits)), records, terms)
    lift, jackknife_variance = jackknifed_lift(counts, tally_by_period(profits, records, terms))

    squares = tally_by_period(stakes**2, records, terms)  # An offer's noise is in proportion to its stake.
    unpaid_size = effective_unpaid_offers(counts, squares)
    if adjusted is not None:  # The unpaid offers may have missed those that matter.
        unpaid_size = min(unpaid_size, effective_unpaid_offers(counts) / float(np.mean(stakes**2)))
    sizes = np.array([unpaid_size, counts.treated.sum() ** 2 / squares.treated.sum()])
    # One more answer at the far end of the range allows for a rare outcome that has not come yet.
    arms = (records.control, ~records.control)
    variances = np.array(
        [variance_within_agents(profits[arm], stakes[arm], records.agents[arm], span**2) for arm in arms]
    )
    variance = max(jackknife_variance, (variances / sizes).sum())
    # A handful of unpaid agents may all be alike by chance, and then neither variance shows how others would differ.
    widening = 1 + FEW_AGENTS_WIDENING / unpaid_agents_per_period(counts) ** 2
    margin = widening * _critical_value(1 / (1 / sizes).sum(), ROLLOUT_ALPHA) * math.sqrt(variance)
    return Lift(lift, lift - margin, lift + margin)


def tally_by_period(amounts: Floats, records: Records, terms: Terms) -> Cells:
    """Sum an amount of each of a rollout's offers by agent, in the order of their numbers, and by period."""
    assert terms.rollout is not None
    elapsed = records.times - records.times.min()
    length = min(terms.rollout / STEPS, WEEK)
    # Numbering them in this way leaves out the periods without offers.
    _, periods = np.unique(np.floor(elapsed / length + PERIOD_LEAD), return_inverse=True)
    periods //= math.ceil((periods.max() + 1) / MAX_PERIODS)
    _, agents = np.unique(records.agents, return_inverse=True)
    return Cells.tally(amounts, agents, periods, records.control)


def lift_between(paid: Mean, unpaid: Mean, paid_range: tuple[float, float], unpaid_range: tuple[float, float]) -> Lift:
    """Compare the mean profit of the treated (`paid`) arm with that of control (`unpaid`), in any one unit.

    Each range is the lowest and the highest profit that one offer in that arm can bring.
    """
    paid_lowest, paid_highest = paid_range
    unpaid_lowest, unpaid_highest = unpaid_range
    z = _critical_value(effective_size=1 / (1 / paid.size + 1 / unpaid.size), alpha=ALPHA)
    margin_below = math.hypot(paid.margin_towards(paid_lowest, z), unpaid.margin_towards(unpaid_highest, z))
    margin_above = math.hypot(paid.margin_towards(paid_highest, z), unpaid.margin_towards(unpaid_lowest, z))
    lift = paid.value - unpaid.value
    return Lift(lift, lift - margin_below, lift + margin_above)


def _critical_value(effective_size: float, alpha: float) -> float:
    """Return the normal mixture boundary in standard errors. It takes the place of a fixed-sample test's 1.96."""
    t = effective_size / TUNING_SIZE
    return math.sqrt((1 + 1 / t) * math.log((1 + t) / alpha**2))
