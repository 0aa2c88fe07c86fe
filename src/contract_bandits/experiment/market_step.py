"""Offering a round's contract to a market's next agents, with the truth about it."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.markets.blend import mean_diagnostics
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.protocol import Floats, Ints, Market

MAX_REMEMBERED_CONTRACTS = 20_000


class Part(NamedTuple):
    """A round's agents from one segment."""

    segment: int
    agents: int
    regret: float  # Per agent; NaN if it is unknown.


class Served(NamedTuple):
    outcome_counts: Ints
    expected_utility: float | None
    diagnostics: dict[str, float]
    parts: list[Part] | None


def segments_of(market: Market) -> int:
    return len(market.names) if isinstance(market, CompositeMarket) else 1


class Server:
    """For a market with one kind of agent, who never change."""

    def __init__(self, market: Market, rng: np.random.Generator) -> None:
        self.market, self.rng = market, rng
        self._truths: dict[tuple[int, bytes], tuple[float | None, dict[str, float]]] = {}

    def next_segment(self) -> int:
        return 0

    def serve(self, contract: Floats, agents: int, segment: int) -> Served:
        return self._offer(self.market, contract, agents)

    def _offer(self, market: Market, contract: Floats, agents: int) -> Served:
        if (key := (id(market), contract.tobytes())) not in self._truths:
            if len(self._truths) >= MAX_REMEMBERED_CONTRACTS:
                self._truths.clear()
            self._truths[key] = market.expected_utility(contract), market.diagnostics(contract)
        counts = np.array(market.sample(contract, agents, self.rng), dtype=np.int64)
        if counts.shape != contract.shape or sum(counts.tolist()) != agents:
            raise UserError(f"{type(market).__name__}.sample() gave {counts}; it must count {agents} agents by outcome")
        return Served(counts, *self._truths[key], None)


class CompositeServer(Server):
    """A round has one segment if the learner is `aware` of them. Otherwise each of its agents has their own."""

    market: CompositeMarket

    def __init__(
        self, market: CompositeMarket, rng: np.random.Generator, aware: bool, rounds: int, agents: int
    ) -> None:
        super().__init__(market, rng)
        self.aware, self.rounds, self.agents = aware, rounds, agents

    def next_segment(self) -> int:
        """That of the next round's first agent."""
        turn = self.rounds if self.aware else self.agents
        return int(self.market.arrivals(self.market.phase(self.agents), turn, 1, self.rng)[0])

    def serve(self, contract: Floats, agents: int, segment: int) -> Served:
        cast = self._cast(agents, segment)
        served = [self._offer(market, contract, size) for _, market, size in cast]
        utilities = np.array([one.expected_utility for one in served], dtype=float)
        segments, sizes = np.array([(segment, size) for segment, _, size in cast]).T
        optima = [math.nan if (best := self.market.best(market)) is None else best.utility for _, market, _ in cast]
        regrets, counted = np.bincount(segments, sizes * (optima - utilities)), np.bincount(segments, sizes)
        utility = float(sizes @ utilities / agents)
        self.rounds, self.agents = self.rounds + 1, self.agents + agents
        return Served(
            np.sum([one.outcome_counts for one in served], axis=0),
            None if math.isnan(utility) else utility,
            mean_diagnostics([one.diagnostics for one in served], sizes / agents),
            [Part(int(one), int(counted[one]), float(regrets[one] / counted[one])) for one in np.flatnonzero(counted)],
        )

    def _cast(self, agents: int, first: int) -> list[tuple[int, Market, int]]:
        """Each segment and market in the round, with its number of agents. A round may reach into new phases."""
        start, end, cast = self.agents, self.agents + agents, []
        cuts = [cut for cut in self.market.starts if start < cut < end] if agents > 1 else []
        for low, high in zip([start, *cuts], [*cuts, end], strict=True):
            phase, known = self.market.phase(low), high - low if self.aware else int(low == start)
            others = self.market.arrivals(phase, low + known, high - low - known, self.rng)
            sizes = Counter({first: known}) + Counter(others.tolist())
            cast += [(segment, phase.markets[segment], size) for segment, size in sorted(sizes.items())]
        return cast
