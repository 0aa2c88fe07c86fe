"""Covariance functions, with the gradients that the acquisition search needs."""

import math
from typing import Annotated, Protocol, runtime_checkable

import numpy as np

from contract_bandits.protocol import Floats
from contract_bandits.support.validation import TINY, Moderate, Positive, between, checked

# With more, rounding takes the argument of the arcsin past 1.
WeightVariance = Annotated[Positive, between(TINY, 1e12)]


@runtime_checkable
class Kernel(Protocol):
    def __call__(self, x: Floats, y: Floats) -> Floats:
        """k(x_i, y_j): (a, m), (b, m) -> (a, b)."""

    def diagonal(self, x: Floats) -> Floats:
        """k(x_i, x_i): (a, m) -> (a,)."""

    def weighted_gradient(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        """Σ_j weights[i, j] ∂k(x_i, y_j)/∂x_i, shape (a, m)."""

    def diagonal_gradient(self, x: Floats) -> Floats:
        """d k(x_i, x_i)/dx_i, shape (a, m)."""


class Arcsin:
    """The neural-network kernel as the paper prints it. The variances are σ_v², σ_b² and σ_ς²."""

    @checked
    def __init__(
        self, *, weight_variance: WeightVariance = 10.0, bias_variance: WeightVariance = 1.0, variance: Moderate = 1.0
    ) -> None:
        self.weight_variance, self.bias_variance = weight_variance, bias_variance
        self.scale = 2 * variance / np.pi

    def _norms(self, x: Floats) -> Floats:
        return 1 + self.bias_variance + self.weight_variance * np.vecdot(x, x)

    def _features(self, x: Floats) -> Floats:
        """(σ_v·x, σ_b) over the root of its norm, so that k is the arcsin of one matrix product: (a, m + 1)."""
        features = np.empty((len(x), x.shape[1] + 1))
        features[:, :-1], features[:, -1] = x, math.sqrt(self.bias_variance / self.weight_variance)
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
        own, others = self._features(x), self._features(y)
        cosines = own @ others.T
        pull = (weights / np.sqrt(1 - cosines * cosines)) @ others
        tangent = (pull - own * np.vecdot(own, pull)[:, None])[:, :-1]
        # The last feature is σ_b over the root of the norm.
        return tangent * (own[:, -1:] * (self.scale * math.sqrt(self.weight_variance / self.bias_variance)))

    def diagonal_gradient(self, x: Floats) -> Floats:
        norms = self._norms(x)[:, None]
        return 2 * self.scale * self.weight_variance * x / (norms * np.sqrt(2 * norms - 1))


class RBF:
    """The Gaussian kernel, variance · exp(-|x - y|² / (2 length²))."""

    @checked
    def __init__(self, *, length: Moderate = 0.3, variance: Moderate = 1.0) -> None:
        self.length, self.variance = length, variance

    def __call__(self, x: Floats, y: Floats) -> Floats:
        squares = np.vecdot(x, x)[:, None] + np.vecdot(y, y) - 2 * (x @ y.T)
        return self.variance * np.exp(-0.5 / self.length**2 * np.maximum(squares, 0.0))

    def diagonal(self, x: Floats) -> Floats:
        return np.full(len(x), self.variance)

    def weighted_gradient(self, x: Floats, y: Floats, weights: Floats) -> Floats:
        slopes = weights * self(x, y) / self.length**2
        return slopes @ y - x * slopes.sum(axis=1, keepdims=True)

    def diagonal_gradient(self, x: Floats) -> Floats:
        return np.zeros(x.shape)
