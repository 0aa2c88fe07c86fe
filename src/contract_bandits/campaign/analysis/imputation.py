"""The imputation estimator of a staggered start, which trials call a stepped wedge.

An effect for each agent, one for each period, and one for being new are fitted to the unpaid offers alone. They predict
what each treated offer would have earned without pay. Nobody returns to control, so no memory of pay enters that
fit. See Borusyak, Jaravel and Spiess, "Revisiting Event-Study Designs: Robust and Efficient Estimation" (2024).
For the jackknife, see Hansen, "Standard Errors for Difference-in-Difference Regression" (2025).

N counts agents, T periods, and G the groups of agents that the jackknife leaves out in turn.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.protocol import Floats, Ints

MAX_GROUPS = 250  # Past this, agents are left out several at a time.
# The periods' effects are a random walk, whose steps are twice as large as an offer's noise. That hardly smooths them,
# but it bridges a period without unpaid offers, and charges the variance for doing so.
STEP_PRECISION = 0.25
# Everyone is unpaid while they are new, so where people join late, novelty would pass for an effect of pay.
NOVELTY_PERIODS = 3.0  # It is taken to fade exponentially, with this time constant.
NOVELTY_PRECISION = 0.25  # Where all join at once, only this prior tells it from the periods' effects.
AGENT_PRECISION = 1e-4  # Only so that an agent without an unpaid outcome gets the mean effect.


class Cells(NamedTuple):
    """A number for each agent and period, (N, T), for the unpaid and for the treated offers."""

    unpaid: Floats
    treated: Floats

    @classmethod
    def tally(cls, amounts: Floats, agents: Ints, periods: Ints, control: NDArray[np.bool_]) -> "Cells":
        """Sum an amount of each offer. Agents and periods are numbered from 0."""
        shape = (2, int(agents.max()) + 1, int(periods.max()) + 1)
        cells = np.ravel_multi_index((~control, agents, periods), shape)
        return cls(*np.bincount(cells, amounts, math.prod(shape)).reshape(shape))


def _novelty(counts: Cells) -> Floats:
    """How new each agent is in each period, (..., N, T): 1 in their first, and then fading."""
    first_periods = (counts.unpaid + counts.treated > 0).argmax(axis=-1, keepdims=True)
    tenure = np.maximum(np.arange(counts.unpaid.shape[-1]) - first_periods, 0)
    return np.exp(-tenure / NOVELTY_PERIODS)


def _regressor_sums(table: Floats, novelty: Floats) -> Floats:
    """Sum a table's offers times each regressor, which are the periods' indicators and the novelty: (..., N, T + 1)."""
    return np.concatenate([table, (table * novelty).sum(axis=-1, keepdims=True)], axis=-1)


def _prior_precision(periods: int) -> Floats:
    steps = np.diff(np.eye(periods, periods + 1), axis=0)
    precision = STEP_PRECISION * steps.T @ steps
    precision[-1, -1] = NOVELTY_PRECISION
    return precision


class NormalEquations(NamedTuple):
    """The least-squares problem once the agents' effects are eliminated. Every field is a sum over agents.

    With the coefficients c, the treated offers earn `excess - exposure @ c` more than they would have unpaid.
    """

    matrix: Floats  # (..., T + 1, T + 1), without the prior.
    right_side: Floats  # (..., T + 1)
    exposure: Floats  # (..., T + 1)
    excess: Floats  # (...)
    treated_offers: Floats  # (...)

    @classmethod
    def of(cls, counts: Cells, profits: Cells) -> "NormalEquations":
        """Sum over the agents of cells that are (..., N, T)."""
        novelty = _novelty(counts)
        unpaid_sums = _regressor_sums(counts.unpaid, novelty)
        unpaid_offers = counts.unpaid.sum(axis=-1, keepdims=True) + AGENT_PRECISION
        treated_offers = counts.treated.sum(axis=-1, keepdims=True)
        mean_profits = profits.unpaid.sum(axis=-1, keepdims=True) / unpaid_offers
        mean_regressors = unpaid_sums / unpaid_offers

        # Two periods' indicators are never 1 together, so only the novelty has products off the diagonal.
        products = unpaid_sums.sum(axis=-2, keepdims=True) * np.eye(unpaid_sums.shape[-1])
        products[..., -1, :] = products[..., :, -1] = _regressor_sums(counts.unpaid * novelty, novelty).sum(axis=-2)
        return cls(
            matrix=products - unpaid_sums.swapaxes(-1, -2) @ mean_regressors,
            right_side=(_regressor_sums(profits.unpaid, novelty) - mean_profits * unpaid_sums).sum(axis=-2),
            exposure=(_regressor_sums(counts.treated, novelty) - treated_offers * mean_regressors).sum(axis=-2),
            excess=(profits.treated - mean_profits * counts.treated).sum(axis=(-2, -1)),
            treated_offers=treated_offers.sum(axis=(-2, -1)),
        )

    def solve(self, right_side: Floats) -> Floats:
        solution = np.linalg.solve(self.matrix + _prior_precision(self.matrix.shape[-1] - 1), right_side[..., None])
        return solution[..., 0].astype(float)

    def lift(self) -> Floats:
        coefficients = self.solve(self.right_side)
        return (self.excess - (self.exposure * coefficients).sum(axis=-1)) / self.treated_offers


def jackknifed_lift(counts: Cells, profits: Cells) -> tuple[float, float]:
    """Estimate the lift, and its variance by leaving out one agent at a time. Each arm needs several agents."""
    # Dealing them out in this order spreads the few who stay unpaid, and who weigh most, over different groups.
    order = np.lexsort((counts.treated.sum(axis=1), counts.unpaid.sum(axis=1)))
    by_group = NormalEquations.of(_dealt_into_groups(counts, order), _dealt_into_groups(profits, order))
    lift = float(NormalEquations._make(field.sum(axis=0) for field in by_group).lift())
    deviations = NormalEquations._make(field.sum(axis=0) - field for field in by_group).lift() - lift
    return lift, float(deviations @ deviations)


def _dealt_into_groups(cells: Cells, order: Ints) -> Cells:
    """Reshape (N, T) into (G, agents in a group, T), filling up with agents who have no offers."""
    groups = min(len(order), MAX_GROUPS)
    padded = [np.pad(table[order], [(0, -len(order) % groups), (0, 0)]) for table in cells]
    return Cells._make(table.reshape(-1, groups, table.shape[1]).swapaxes(0, 1) for table in padded)


def effective_unpaid_offers(counts: Cells, variances: Cells | None = None) -> float:
    """The number of independent offers whose plain mean would be as precise as the imputed profit is.

    `variances` are the sums of the offers' variances, in units of such an offer's. By default all are equally noisy.
    """
    equations = NormalEquations.of(counts, counts)  # No field that is used here depends on the profits.
    solution = equations.solve(equations.exposure)
    by_cell = solution[:-1] + solution[-1] * _novelty(counts)
    by_agent = (counts.treated - counts.unpaid * by_cell).sum(axis=1) / (counts.unpaid.sum(axis=1) + AGENT_PRECISION)
    weights = by_agent[:, None] + by_cell  # Of an unpaid offer, in the sum of the imputed profits.
    squares = ((variances or counts).unpaid * weights**2).sum()
    squares += solution @ _prior_precision(len(solution) - 1) @ solution
    return float(equations.treated_offers**2 / squares)


def unpaid_agents_per_period(counts: Cells) -> float:
    """How many unpaid agents a treated offer is compared with: a harmonic mean, since the fewest matter most."""
    agents = np.maximum(np.count_nonzero(counts.unpaid, axis=0), 1)
    treated_offers = counts.treated.sum(axis=0)
    return float(treated_offers.sum() / (treated_offers / agents).sum())


def variance_within_agents(profits: Floats, stakes: Floats, agents: Ints, prior_variance: float) -> float:
    """The variance of an offer's profit about its agent's mean, per squared unit of its stake.

    It counts one more observation of `prior_variance`, at a stake like those that make up most of the total.
    """
    _, agents = np.unique(agents, return_inverse=True)
    totals, squares, cubes = (np.bincount(agents, stakes**power) for power in (1, 2, 3))
    residuals = profits - stakes * (np.bincount(agents, profits) / totals)[agents]
    degrees_of_freedom = (squares - 2 * cubes / totals + (squares / totals) ** 2).sum()  # n - 1 each, at equal stakes.
    prior_weight = max(squares.sum() / totals.sum(), 1) ** 2
    return float((residuals @ residuals + prior_weight * prior_variance) / (degrees_of_freedom + prior_weight))
