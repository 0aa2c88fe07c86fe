"""The action oracle: which group of look-alike outcome distributions does a contract bring?"""

from collections.abc import Generator
from typing import TypeVar

import numpy as np

from contract_bandits.protocol import Floats

T = TypeVar("T")
Queries = Generator[Floats, Floats, T]


class MetaActionsChanged(Exception):
    """A meta-action was created or several were fused, so the cover must start again."""


class ActionOracle:
    """Remembers every query, so a restarted cover pays for none of them twice."""

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon
        self.contracts: list[Floats] = []
        self.frequencies: list[Floats] = []
        self.labels = np.empty(0, dtype=int)  # Each query's meta-action.
        self._queries: dict[bytes, int] = {}

    def measure(self, contract: Floats) -> Queries[tuple[int, bool]]:
        """The number of the query at `contract`, and whether it changed the set of meta-actions."""
        key = (contract.round(9) + 0.0).tobytes()
        if key in self._queries:
            return self._queries[key], False
        frequencies = yield contract
        distances = np.abs(np.reshape(self.frequencies, (-1, len(contract))) - frequencies).max(axis=1)
        alike = np.unique(self.labels[distances <= 2 * self.epsilon])
        query = self._queries[key] = len(self.labels)
        label = alike[0] if len(alike) else query
        self.labels = np.append(np.where(np.isin(self.labels, alike), label, self.labels), label)
        self.contracts.append(contract)
        self.frequencies.append(frequencies)
        return query, len(alike) != 1

    def answer(self, contract: Floats) -> Queries[int]:
        query, changed = yield from self.measure(contract)
        if changed:
            raise MetaActionsChanged
        return int(self.labels[query])

    def representatives(self) -> dict[int, Floats]:
        """The mean distribution of each meta-action. Its label is also the number of its first query."""
        frequencies = np.array(self.frequencies)
        return {int(label): frequencies[self.labels == label].mean(axis=0) for label in np.unique(self.labels)}
