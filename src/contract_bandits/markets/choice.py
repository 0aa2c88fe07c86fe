"""Discrete-choice probabilities: how likely an agent who maximises surplus is to take each action.

With independent normal costs this is the multinomial probit model (Train, "Discrete Choice Methods with Simulation",
2003). Each function takes `surplus`, the expected payment less the mean cost of n actions under k contracts, shape
(k, n), and returns probabilities of the same shape.
"""

import numpy as np
from scipy.special import ndtr

from contract_bandits.protocol import Floats

# Surpluses this close count as equal, which absorbs a linear programme's rounding error.
TIE_TOLERANCE = 1e-9
# A normal tail underflows to 0 well before this many standard deviations. Clipping there avoids overflow.
MAX_Z_SCORE = 1000.0
# Quadrature nodes, in standard deviations from -7.2 to 7.2.
_NODE_SPACING = 0.2
_NODES = np.arange(-36, 37) * _NODE_SPACING


def without_noise(surplus: Floats, principal_utility: Floats) -> Floats:
    """Give probability 1 to the best action. Of tied actions, that is the one with the most `principal_utility`."""
    tied = surplus >= surplus.max(axis=1, keepdims=True) - TIE_TOLERANCE
    chosen = np.where(tied, principal_utility, -np.inf).argmax(axis=1)
    return np.eye(surplus.shape[1])[chosen]


def with_independent_costs(surplus: Floats, sd: float) -> Floats:
    """Choice probabilities when each action's cost has its own normal noise of deviation `sd`.

    The integral over the winning surplus uses the trapezoid rule, which converges geometrically on Gaussian tails.
    """
    gaps = np.minimum(surplus.max(axis=1, keepdims=True) - surplus, MAX_Z_SCORE * sd)
    z = (gaps / sd)[:, :, None] + _NODES  # (k, n, nodes)
    below = ndtr(z)
    all_others_below = below.prod(axis=1, keepdims=True) / below
    mass = (np.exp(-0.5 * z * z) * all_others_below).sum(axis=2)
    return mass / mass.sum(axis=1, keepdims=True)


def with_embedding_noise(surplus: Floats, sd: float) -> Floats:
    """Choice probabilities when action j gains w·j/n, for one shared w ~ N(0, sd²).

    Each action's surplus is a line in w, so the action wins on the interval between two crossings with other lines.
    """
    n = surplus.shape[1]
    slope_gaps = (np.arange(n)[:, None] - np.arange(n)) / n
    crossings = (surplus[:, None, :] - surplus[:, :, None]) / np.where(slope_gaps == 0, 1.0, slope_gaps)
    lower = np.where(slope_gaps > 0, crossings, -np.inf).max(axis=2)
    upper = np.where(slope_gaps < 0, crossings, np.inf).min(axis=2)
    return np.maximum(ndtr(upper / sd) - ndtr(lower / sd), 0.0)
