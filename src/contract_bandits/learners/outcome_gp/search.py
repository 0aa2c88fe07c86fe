"""An evolutionary search for contracts that score well under the posterior samples."""

import numpy as np

from contract_bandits.learners.outcome_gp.model import ChoiceModel
from contract_bandits.protocol import Floats

CHILDREN = 128
LEADERS = 4


class ContractSearch:
    """Keeps its best contracts from one call to the next, so each call needs few generations."""

    state_fields = ("parents",)

    def __init__(self, model: ChoiceModel, bounds: Floats) -> None:
        self.model, self.bounds = model, bounds
        # Shares of the value, and bonuses for a single outcome: optimal contracts are often like these.
        shares = np.linspace(0, 1, 21)[:, None] * (model.worth - model.worth.min())
        bonuses = np.array([0.05, 0.1, 0.2, 0.3, 0.45, 0.7, 1.0])[:, None, None] * np.eye(len(bounds))
        self.simple = np.minimum(model.scale * np.vstack([shares, *bonuses]), bounds)
        self.parents = self.simple[:1]

    def run(
        self, samples: Floats, optimism: float, generations: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """The contract of highest mean + optimism·upper semi-deviation of utility, and each sample's own best."""
        contracts = np.vstack([self.parents, self.simple])
        for generation in range(generations + 1):
            if generation:
                contracts = np.vstack([self.parents, self._children(rng)])
            utilities = self.model.utilities(samples, contracts)
            mean = utilities.mean(axis=0)
            # Near a cliff a few samples fall far. That is no reason for hope, so only the upside counts.
            upside = np.sqrt(2 * (np.maximum(utilities - mean, 0) ** 2).mean(axis=0))
            leaders = np.argsort(-mean - optimism * upside, kind="stable")[:LEADERS]
            safest = np.argsort(-mean, kind="stable")[:2]
            self.parents = contracts[np.concatenate([leaders, leaders, safest, utilities.argmax(axis=1)])]
        return self.parents[0], self.parents[-len(samples) :]

    def _children(self, rng: np.random.Generator) -> Floats:
        m = len(self.bounds)
        children, partners = self.parents[rng.integers(len(self.parents), size=(2, CHILDREN))]
        size = np.exp(rng.uniform(np.log(0.01), 0.0, (CHILDREN, 1)))
        blend, nudge, reshape, _ = rng.integers(4, size=(CHILDREN, 1)) == np.arange(4)[:, None, None]
        noise = size * rng.standard_normal((CHILDREN, m))
        children += blend * (partners - children) * rng.random((CHILDREN, 1))
        children += nudge * noise * (rng.random((CHILDREN, m)) < 1.5 / m) * 0.5 * self.model.scale
        children *= np.exp(reshape * noise + 0.5 * size * rng.standard_normal((CHILDREN, 1)))
        children = np.clip(children, 0.0, self.bounds)
        # Where only differences matter to agents, paying for every outcome is waste.
        return children - children.min(axis=1, keepdims=True) if self.model.shift_invariant else children
