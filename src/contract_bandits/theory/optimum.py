"""The best contract: linear programmes without noise, a multi-start search with it."""

from collections.abc import Callable, Sequence

import numpy as np
import scipy  # It loads `optimize` at the first use.

from contract_bandits.protocol import Floats, Optimum

SCREEN_POINTS_PER_OUTCOME = 256
REFINED_STARTS = 8
DIFFERENCE_STEP = 1e-7


def cheapest_contract(
    paid_probabilities: Floats, incentives: Floats, cost_gaps: Floats, max_payments: Floats
) -> Floats | None:
    """Minimise the expected payment subject to `incentives @ x >= cost_gaps`; None if impossible."""
    result = scipy.optimize.linprog(
        paid_probabilities,
        A_ub=-incentives,
        b_ub=-cost_gaps,
        bounds=[(0.0, bound) for bound in max_payments],
        options={"primal_feasibility_tolerance": 1e-10},
    )
    return np.clip(result.x, 0.0, max_payments) + 0.0 if result.status == 0 else None


def search_optimum(
    utilities: Callable[[Floats], Floats], values: Floats, max_payments: Floats, starts: Sequence[Floats] = ()
) -> Optimum:
    """Screen the box, then refine the best points and the best of the caller's `starts`."""
    m = len(values)
    rng = np.random.default_rng(0)  # The optimum belongs to the market, not to an episode's seed.
    count = SCREEN_POINTS_PER_OUTCOME * m
    # Good contracts pay little, and nothing at all for many outcomes.
    sparse = rng.random((count, m)) * rng.random((count, 1)) * (rng.random((count, m)) < rng.random((count, 1)))
    linear = np.linspace(0, 1, 101)[:, None] * (values - values.min())
    groups = [sparse * max_payments, np.minimum(linear, max_payments), np.reshape(starts, (-1, m))]

    def loss_and_gradient(contract: Floats) -> tuple[float, Floats]:
        steps = DIFFERENCE_STEP * np.eye(m)
        nearby = utilities(np.vstack([contract, contract + steps, contract - steps]))
        return -nearby[0], (nearby[m + 1 :] - nearby[1 : m + 1]) / (2 * DIFFERENCE_STEP)

    found = []
    for points in filter(len, groups):
        points = np.unique(points, axis=0)
        scores = np.concatenate([utilities(part) for part in np.array_split(points, len(points) // 256 + 1)])
        for start in points[np.argsort(-scores, kind="stable")[:REFINED_STARTS]]:
            result = scipy.optimize.minimize(
                loss_and_gradient,
                start,
                jac=True,
                method="L-BFGS-B",
                bounds=[(0.0, bound) for bound in max_payments],
                options={"ftol": 1e-14, "gtol": 1e-9, "maxiter": 200},
            )
            found += [start, result.x]
    scores = utilities(np.array(found))
    return Optimum(found[int(scores.argmax())], float(scores.max()), exact=False)
