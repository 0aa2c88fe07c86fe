"""The market's half of a round: who arrives, what they do with the contract, and the truth about it."""

import itertools
import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.answers import plain, plain_diagnostics
from contract_bandits.experiment.offer_values import OfferValues
from contract_bandits.markets.blend import mean_diagnostics
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.protocol import Floats, Ints, Market

MAX_CACHED_CONTRACTS = 20_000


class SegmentShare(NamedTuple):
    """A round's agents from one segment."""

    segment: int
    agents: int
    regret: float  # Per agent; NaN if it is unknown.


class StepResult(NamedTuple):
    outcome_counts: Ints
    expected_utility: float | None
    diagnostics: dict[str, float]
    by_segment: list[SegmentShare] | None
    values: Floats | None = None  # The mean over the round's offers, where they vary.


class Cohort(NamedTuple):
    """A round's agents from one segment in one phase."""

    segment: int
    market: Market
    agents: int
    willing: float = 1.0  # The chance that one of them responds to the offer at all.


def segments_of(market: Market) -> int:
    """How many segments it has."""
    return len(market.names) if isinstance(market, CompositeMarket) else 1


def values_vary(market: Market) -> bool:
    """Whether its offers differ in worth."""
    return isinstance(market, CompositeMarket) and market.varying is not None


class MarketStep:
    """The step of a market with one segment, which never changes."""

    def __init__(self, market: Market, rng: np.random.Generator) -> None:
        self.market = market
        self.rng = rng
        # The expected utility and the diagnostics, by the market's id and the contract.
        self._truths: dict[tuple[int, bytes], tuple[float | None, dict[str, float]]] = {}

    def next_segment(self) -> int:
        """The segment of the next round's first agent."""
        return 0

    def next_agent(self) -> int | None:
        """The id of the next round's first agent, or None where nobody comes twice."""
        return None

    def next_values(self) -> Floats | None:
        """What the outcomes of the next round's first agent are worth, or None where that never varies."""
        return None

    def offer(self, contract: Floats, agents: int, segment: int) -> StepResult:
        """Offer `contract` to the next `agents`, the first of whom is in `segment`."""
        return self._sample(self.market, contract, agents)

    def _sample(self, market: Market, contract: Floats, agents: int) -> StepResult:
        utility, diagnostics = self._truth(market, contract)
        return StepResult(self._counts(market, contract, agents, self.rng), utility, diagnostics, None)

    def _truth(self, market: Market, contract: Floats) -> tuple[float | None, dict[str, float]]:
        key = (id(market), contract.tobytes())
        if key not in self._truths:
            if len(self._truths) >= MAX_CACHED_CONTRACTS:
                self._truths.clear()
            utility = plain(market.expected_utility(contract))
            self._truths[key] = utility, plain_diagnostics(market.diagnostics(contract))
        return self._truths[key]

    @staticmethod
    def _counts(market: Market, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        sampled = market.sample(contract, agents, rng)
        counts = np.array(sampled if isinstance(sampled, np.ndarray) else plain(sampled), dtype=np.int64)
        if counts.shape != contract.shape or sum(counts.tolist()) != agents:
            raise UserError(f"{type(market).__name__}.sample() gave {counts}; it must count {agents} agents by outcome")
        return counts


class CompositeStep(MarketStep):
    """The step of a market with segments or phases.

    For a learner that knows the segments, all of a round's agents are in one. Otherwise each has their own.
    """

    market: CompositeMarket

    def __init__(
        self, market: CompositeMarket, rng: np.random.Generator, knows_segments: bool, rounds: int, agents: int
    ) -> None:
        super().__init__(market, rng)
        self.knows_segments = knows_segments
        self.rounds_played = rounds
        self.agents_played = agents
        self.offer_values = None if market.varying is None else OfferValues(market.varying, rng, served=agents)

    def next_values(self) -> Floats | None:
        return None if self.offer_values is None else self.offer_values.next_values()

    def next_segment(self) -> int:
        turn = self.rounds_played if self.knows_segments else self.agents_played
        phase = self.market.phase(self.agents_played)
        return int(self.market.arrivals(phase, turn, 1, self.rng)[0])

    def offer(self, contract: Floats, agents: int, segment: int) -> StepResult:
        cohorts = self._cohorts(agents, segment)
        results = [self._sample(cohort.market, contract, cohort.agents) for cohort in cohorts]
        self.rounds_played += 1
        self.agents_played += agents
        return self._combined(contract, cohorts, results)

    def _combined(self, contract: Floats, cohorts: list[Cohort], results: list[StepResult]) -> StepResult:
        """The result of a whole round, from those of its cohorts."""
        sizes = np.array([cohort.agents for cohort in cohorts])
        agents = sizes.sum()
        utilities = np.array([result.expected_utility for result in results], dtype=float)
        values = None
        if self.offer_values is None:
            optima = [self.market.optimum_of(cohort.market) for cohort in cohorts]
            best_utilities = [math.nan if optimum is None else optimum.utility for optimum in optima]
        else:
            factors = self.offer_values.take(int(agents))
            values = self.offer_values.market.values_at(float(factors.mean()))
            best_utilities = []
            for index, (cohort, own) in enumerate(zip(cohorts, np.split(factors, sizes.cumsum()[:-1]), strict=True)):
                utilities[index] += (own.mean() - 1) * cohort.willing * self.offer_values.gain(cohort.market, contract)
                best_utilities.append(self.offer_values.best_utility(cohort.market, own))
        utility = float(sizes @ utilities / agents)
        return StepResult(
            outcome_counts=np.sum([result.outcome_counts for result in results], axis=0),
            expected_utility=None if math.isnan(utility) else utility,
            diagnostics=mean_diagnostics([result.diagnostics for result in results], sizes / agents),
            by_segment=_by_segment(cohorts, sizes, best_utilities - utilities),
            values=values,
        )

    def _cohorts(self, agents: int, first_segment: int) -> list[Cohort]:
        """Who is in the next round, which may reach into new phases."""
        start = self.agents_played
        end = start + agents
        new_phases = [change for change in self.market.starts if start < change < end] if agents > 1 else []
        cohorts = []
        for low, high in itertools.pairwise([start, *new_phases, end]):
            phase = self.market.phase(low)
            # How many of these agents have their segment already.
            drawn = high - low if self.knows_segments else int(low == start)
            others = self.market.arrivals(phase, low + drawn, high - low - drawn, self.rng)
            sizes = Counter({first_segment: drawn}) + Counter(others.tolist())
            cohorts += [Cohort(segment, phase.markets[segment], size) for segment, size in sorted(sizes.items())]
        return cohorts


def _by_segment(cohorts: list[Cohort], sizes: Ints, regrets: Floats) -> list[SegmentShare]:
    segments = np.array([cohort.segment for cohort in cohorts])
    totals = np.bincount(segments, sizes * regrets)
    agents = np.bincount(segments, sizes)
    return [
        SegmentShare(int(segment), int(agents[segment]), float(totals[segment] / agents[segment]))
        for segment in np.flatnonzero(agents)
    ]
