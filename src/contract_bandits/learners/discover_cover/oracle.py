"""The action oracle, which tells from sampled outcomes which meta-action a contract induces."""

from collections.abc import Generator
from typing import TypeVar

import numpy as np

from contract_bandits.protocol import Floats

T = TypeVar("T")
# Yields contracts, is sent the outcome frequencies of each, and returns a T.
Queries = Generator[Floats, Floats, T]


class MetaActionsChanged(Exception):
    """A meta-action was created or several were fused, so the cover must start again."""


class ActionOracle:
    """Groups the queried contracts into meta-actions: those whose frequencies are within 2ε belong together.

    It remembers every query, so a restarted cover pays for none of them twice.
    """

    def __init__(self, epsilon: float) -> None:
        self.epsilon = epsilon
        self.contracts: list[Floats] = []
        self.frequencies: list[Floats] = []
        self.labels = np.empty(0, dtype=int)  # Each query's meta-action.
        self._queries: dict[bytes, int] = {}  # Each queried contract's number.

    def measure(self, contract: Floats) -> Queries[tuple[int, bool]]:
        """Query `contract`, and return the query's number and whether it changed the set of meta-actions."""
        key = (contract.round(9) + 0.0).tobytes()  # Adding 0.0 turns -0.0 into 0.0.
        if key in self._queries:
            return self._queries[key], False
        frequencies = yield contract
        query = len(self.labels)
        self._queries[key] = query
        distances = np.abs(np.reshape(self.frequencies, (-1, len(contract))) - frequencies).max(axis=1)
        alike = np.unique(self.labels[distances <= 2 * self.epsilon])
        # With no meta-action alike this creates one, and with several it fuses them.
        label = alike[0] if len(alike) else query
        fused_labels = np.where(np.isin(self.labels, alike), label, self.labels)
        self.labels = np.append(fused_labels, label)
        self.contracts.append(contract)
        self.frequencies.append(frequencies)
        return query, len(alike) != 1

    def answer(self, contract: Floats) -> Queries[int]:
        """Query `contract` and return its meta-action, or raise `MetaActionsChanged`."""
        query, changed = yield from self.measure(contract)
        if changed:
            raise MetaActionsChanged
        return int(self.labels[query])

    def representatives(self) -> dict[int, Floats]:
        """Return the mean distribution of each meta-action, by its label, which is the number of its first query."""
        frequencies = np.array(self.frequencies)
        return {int(label): frequencies[self.labels == label].mean(axis=0) for label in np.unique(self.labels)}
