"""Exact probabilities of an agent's actions. `surplus` is expected pay less mean cost, shape (k, n)."""

import numpy as np
from scipy.special import ndtr

from contract_bandits.protocol import Floats

# Surpluses this close count as a tie, which the principal wins; it absorbs a linear programme's error.
TIE = 1e-9
HOPELESS = 1000.0  # An action this many deviations behind has no chance that a double can hold.
_STEP = 0.2
_NODES = np.arange(-36, 37) * _STEP


def without_noise(surplus: Floats, principal_utility: Floats) -> Floats:
    tied = surplus >= surplus.max(axis=1, keepdims=True) - TIE
    return np.eye(surplus.shape[1])[np.where(tied, principal_utility, -np.inf).argmax(axis=1)]


def with_independent_costs(surplus: Floats, sd: float) -> Floats:
    """Integrate over the winning surplus; the trapezoid rule converges geometrically on Gaussian tails."""
    gaps = np.minimum(surplus.max(axis=1, keepdims=True) - surplus, HOPELESS * sd)
    z = (gaps / sd)[:, :, None] + _NODES
    below = ndtr(z)
    density = np.exp(-0.5 * z * z) * (below.prod(axis=1, keepdims=True) / below)
    mass = density.sum(axis=2)
    return mass / mass.sum(axis=1, keepdims=True)


def with_embedding_noise(surplus: Floats, sd: float) -> Floats:
    """Action j gains w·j/n with w ~ N(0, sd²), so it wins on an interval of w."""
    n = surplus.shape[1]
    slope_gaps = (np.arange(n)[:, None] - np.arange(n)) / n
    crossings = (surplus[:, None, :] - surplus[:, :, None]) / np.where(slope_gaps == 0, 1.0, slope_gaps)
    lower = np.where(slope_gaps > 0, crossings, -np.inf).max(axis=2)
    upper = np.where(slope_gaps < 0, crossings, np.inf).min(axis=2)
    return np.maximum(ndtr(upper / sd) - ndtr(lower / sd), 0.0)
