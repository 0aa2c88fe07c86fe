"""Building the sparse constraints of a linear programme."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint

from contract_bandits.protocol import Floats


class ConstraintRows:
    """Collects the rows of a sparse constraint matrix, a group of like rows at a time."""

    def __init__(self) -> None:
        self.count = 0
        self.entries: list[Floats] = []  # Each has rows, columns and weights, shape (3, rows).
        self.limits: list[Floats] = []  # Each has lower and upper limits, shape (2, rows).

    def add(
        self,
        terms: list[tuple[np.ndarray, float | Floats]],
        low: float | Floats = -np.inf,
        high: float | Floats = np.inf,
    ) -> None:
        """Add the rows low <= Σ weight·variable <= high. Each term has a variable for each row, and its weight."""
        first_variables, _ = terms[0]
        rows = np.arange(len(first_variables))
        self.add_sums([(rows, variables, weights) for variables, weights in terms], len(rows), low, high)

    def add_sums(
        self,
        terms: Sequence[tuple[np.ndarray, np.ndarray, float | Floats]],
        size: int,
        low: float | Floats = -np.inf,
        high: float | Floats = np.inf,
    ) -> None:
        """Add `size` rows with any number of variables. Each term has rows from 0, their variables, and weights."""
        for rows, variables, weights in terms:
            self.entries.append(np.array([self.count + rows, variables, np.full(len(rows), weights)]))
        self.limits.append(np.array([np.full(size, low), np.full(size, high)], dtype=float))
        self.count += size

    def constraint(self, variable_count: int) -> LinearConstraint:
        rows, columns, weights = np.hstack(self.entries)
        low, high = np.hstack(self.limits)
        positions = (rows.astype(np.int32), columns.astype(np.int32))
        matrix = sparse.csc_array((weights, positions), shape=(self.count, variable_count))
        return LinearConstraint(matrix, low, high)
