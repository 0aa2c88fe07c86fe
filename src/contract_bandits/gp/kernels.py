"""Covariance functions, with the gradients that the acquisition search needs.

Both are in Rasmussen and Williams, "Gaussian Processes for Machine Learning", 2006, chapter 4.
"""

import math
from typing import Annotated, Protocol, runtime_checkable

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.support.validation import TINY, Moderate, Positive, between, checked

# With more, rounding takes the argument of the arcsin past 1.
WeightVariance = Annotated[Positive, between(TINY, 1e12)]


@runtime_checkable
class Kernel(Protocol):
    """A covariance function k(x, y) on contracts. Any object with these four methods will do."""

    def __call__(self, x: Floats, y: Floats) -> Floats:
        """Evaluate the kernel on every pair of rows.

        Args:
            x: Contracts, shape (a, m).
            y: Contracts, shape (b, m).

        Returns:
            k(x_i, y_j), shape (a, b).
        """

    def diagonal(self, x: Floats) -> Floats:
        """Evaluate the prior variance of each row.

        Args:
            x: Contracts, shape (a, m).

        Returns:
            k(x_i, x_i), shape (a,).
        """

    def weighted_gradient(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        """Differentiate a weighted sum of kernel values with respect to the first argument.

        Args:
            x: Contracts, shape (a, m).
            y: Contracts, shape (b, m).
            weights: A weight for each pair, shape (a, b).

        Returns:
            Σ_j weights[i, j] ∂k(x_i, y_j)/∂x_i, shape (a, m).
        """

    def diagonal_gradient(self, x: Floats) -> Floats:
        """Differentiate the prior variance of each row.

        Args:
            x: Contracts, shape (a, m).

        Returns:
            d k(x_i, x_i)/dx_i, shape (a, m).
        """


class Arcsin(Kernel):
    """The neural-network kernel, as the paper prints it.

    k(x, y) = (2σ_ς²/π) arcsin((σ_b² + σ_v² x·y) / √(n(x) n(y))), where n(x) = 1 + σ_b² + σ_v²|x|². It is not
    stationary, and so suits a utility with both plateaus and sharp steps better than `RBF` does.

    Args:
        weight_variance: σ_v², the variance of the network's input weights. More allows sharper steps.
        bias_variance: σ_b², the variance of its biases. More allows steps further from the origin.
        variance: σ_ς², the factor on the whole kernel.

    Raises:
        UserError: A setting is unknown or out of range.

    Example:
        >>> import numpy as np
        >>> from contract_bandits.gp.kernels import Arcsin
        >>> contracts = np.array([[0.0, 0.0], [0.0, 0.5]])
        >>> Arcsin()(contracts, contracts).round(3).tolist()
        [[0.333, 0.216], [0.216, 0.567]]
    """

    @checked
    def __init__(
        self, *, weight_variance: WeightVariance = 10.0, bias_variance: WeightVariance = 1.0, variance: Moderate = 1.0
    ) -> None:
        self.weight_variance = weight_variance
        self.bias_variance = bias_variance
        self.scale = 2 * variance / np.pi

    def _norms(self, x: Floats) -> Floats:
        """n(x), shape (a,)."""
        return 1 + self.bias_variance + self.weight_variance * np.vecdot(x, x)

    def _features(self, x: Floats) -> Floats:
        """(σ_v·x, σ_b) / √n(x), shape (a, m + 1), so that k is the arcsin of one matrix product."""
        features = np.empty((len(x), x.shape[1] + 1))
        features[:, :-1] = x
        features[:, -1] = math.sqrt(self.bias_variance / self.weight_variance)
        features *= np.sqrt(self.weight_variance / self._norms(x))[:, None]
        return features

    def __call__(self, x: Floats, y: Floats) -> Floats:
        values = self._features(x) @ self._features(y).T
        np.arcsin(values, out=values)
        values *= self.scale
        return values

    def diagonal(self, x: Floats) -> Floats:
        return self.scale * np.arcsin(1 - 1 / self._norms(x))

    def weighted_gradient(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        x_features = self._features(x)
        y_features = self._features(y)
        cosines = x_features @ y_features.T
        by_feature = (weights / np.sqrt(1 - cosines * cosines)) @ y_features
        tangent = (by_feature - x_features * np.vecdot(x_features, by_feature)[:, None])[:, :-1]
        # The chain rule needs σ_v / √n(x), and the last feature already holds σ_b / √n(x).
        return tangent * (x_features[:, -1:] * (self.scale * math.sqrt(self.weight_variance / self.bias_variance)))

    def diagonal_gradient(self, x: Floats) -> Floats:
        norms = self._norms(x)[:, None]
        return 2 * self.scale * self.weight_variance * x / (norms * np.sqrt(2 * norms - 1))


class RBF(Kernel):
    """The Gaussian or squared-exponential kernel, variance · exp(-‖x - y‖² / (2 length²)).

    Args:
        length: The length scale, in the unit of payments.
        variance: The prior variance at every contract.

    Raises:
        UserError: A setting is unknown or out of range.

    Example:
        >>> import numpy as np
        >>> from contract_bandits.gp.kernels import RBF
        >>> contracts = np.array([[0.0, 0.0], [0.0, 0.5]])
        >>> RBF(length=0.5)(contracts, contracts).round(3).tolist()
        [[1.0, 0.607], [0.607, 1.0]]
    """

    @checked
    def __init__(self, *, length: Moderate = 0.3, variance: Moderate = 1.0) -> None:
        self.length = length
        self.variance = variance

    def __call__(self, x: Floats, y: Floats) -> Floats:
        squared_distances = np.vecdot(x, x)[:, None] + np.vecdot(y, y) - 2 * (x @ y.T)
        return self.variance * np.exp(-0.5 / self.length**2 * np.maximum(squared_distances, 0.0))

    def diagonal(self, x: Floats) -> Floats:
        return np.full(len(x), self.variance)

    def weighted_gradient(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        slopes = weights * self(x, y) / self.length**2
        return slopes @ y - x * slopes.sum(axis=1, keepdims=True)

    def diagonal_gradient(self, x: Floats) -> Floats:
        return np.zeros(x.shape)
