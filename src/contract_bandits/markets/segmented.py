"""The base of the markets that are built from others: who arrives, which part answers them, and the truth about it."""

import bisect
import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, TypeVar

import numpy as np
from pydantic import BeforeValidator

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import Truths
from contract_bandits.markets.blend import mean_diagnostics
from contract_bandits.protocol import (
    Context,
    Floats,
    Ints,
    Market,
    Money,
    Optimum,
    Response,
    Segment,
    SegmentShare,
    checked_sample,
    has_arrivals,
)
from contract_bandits.support.plain import as_floats

T = TypeVar("T")

MAX_PHASES = 5000


def _unwrap_env(given: Any) -> Any:
    """Take the market out of a config file that also sets the horizon's unit, and so has the market under `env`."""
    return given.get("env", given) if isinstance(given, dict) else given


InnerMarket = Annotated[Market, BeforeValidator(_unwrap_env)]


class Phase(NamedTuple):
    """A stretch of agents during which the segments and their markets stay the same."""

    start: int  # The number of agents before it.
    shares: Floats  # (segments,)
    markets: tuple[Market, ...]  # One for each segment. None of them is a composite.


class Cohort(NamedTuple):
    """A round's agents from one segment in one phase."""

    segment: int
    market: Market
    agents: int
    willing: float = 1.0  # The chance that one of them responds to the offer at all.


class Draws(Generic[T]):
    """One random draw for each agent in turn, read by the number of agents before them, which may never fall.

    They come from a generator of their own. So every learner meets the same ones, and a resumed episode finds its
    place by that number alone.
    """

    def __init__(self, draws: Iterator[T]) -> None:
        self._draws = draws
        self._position = 0
        self._current = next(draws)

    def __getitem__(self, position: int) -> T:
        while self._position < position:
            self._current = next(self._draws)
            self._position += 1
        return self._current


class OfferWorths:
    """What offers are worth, and what the best contract for them earns. Here all are worth the market's own values.

    In its methods, `first` is the number of agents before a round, and `market` is one of a phase's.
    """

    vary = False

    def __init__(self) -> None:
        self._optima: dict[int, Optimum | None] = {}

    def start_episode(self, rng: np.random.Generator) -> None:
        """Begin the draws of the worths."""

    def values(self, first: int) -> Floats | None:
        """What the outcomes of the round's first offer are worth, if that varies."""
        return None

    def usual_optimum(self, market: Market) -> Optimum | None:
        """The best contract at the market's own values, which is solved only once."""
        if id(market) not in self._optima:
            self._optima[id(market)] = market.optimum()
        return self._optima[id(market)]

    def optimum(self, market: Market, first: int) -> Optimum | None:
        """The best contract for the round's first offer."""
        return self.usual_optimum(market)

    def appraise(
        self, contract: Floats, cohorts: list[Cohort], utilities: Floats, first: int
    ) -> tuple[Floats, Floats, Floats | None]:
        """Each cohort's utility and regret, from its `utilities` at the market's own values; and the mean values."""
        optima = [self.usual_optimum(cohort.market) for cohort in cohorts]
        best = [math.nan if optimum is None else optimum.utility for optimum in optima]
        return utilities, best - utilities, None


class CompositeMarket(Market):
    """A market with segments or phases. Each agent arrives in a segment, and is answered by its market at that time.

    For a learner that is told the segments, all of a round's agents are in one. Otherwise each has their own.
    Without `arrive` there is no time or segment to go by, so `sample` then pools the segments of the first phase.

    Args:
        parts: The markets that it is built from, by the key of the setting that holds each, for error messages.
        names: The segments' names.
        phases: The phases in order, the first of which starts at 0.
        in_turn: Whether the segments arrive in rotation, and not at random by their shares.
    """

    # The settings in which `experiment.components.build` builds nested targets.
    part_settings: tuple[str, ...] = ("markets", "before", "after")
    state_fields: ClassVar[tuple[str, ...]] = ("rounds_played", "agents_played")
    can_be_nested = True

    def __init__(self, parts: dict[str, Market], names: list[str], phases: list[Phase], in_turn: bool) -> None:
        if len(phases) > MAX_PHASES:
            complaint = f"the market changes more than the limit of {MAX_PHASES:,} times"
            raise SettingError(next(iter(parts)), complaint, kind="too_large")
        self.parts = parts
        self.names = names
        self.segments = len(names)
        self.phases = phases
        self.in_turn = in_turn
        self.starts = [phase.start for phase in phases]
        self.worths = OfferWorths()
        self.rounds_played = 0
        self.agents_played = 0
        self._told: frozenset[str] | None = None  # None until an episode starts.
        self._arrived: int | None = None  # The segment of the agent who awaits an offer.
        _require_same("number of outcomes", {key: len(part.outline()[0]) for key, part in parts.items()})
        if not any(_has_costly_values(part) for part in parts.values()):
            _ = self._representative  # Parts that disagree are then refused before any work starts.

    @functools.cached_property
    def _representative(self) -> Market:
        """The first part, after checking that all have the same outcome values, payment bounds and money."""
        for name in ("outcome_values", "max_payments"):
            _require_same(name, {key: list(map(float, getattr(part, name))) for key, part in self.parts.items()})
        _require_same("money", {key: part.money() for key, part in self.parts.items()})
        return next(iter(self.parts.values()))

    @property
    def outcome_values(self) -> Floats:
        return self._representative.outcome_values

    @property
    def max_payments(self) -> Floats:
        return self._representative.max_payments

    def outline(self) -> tuple[Floats, Floats]:
        return next(iter(self.parts.values())).outline()

    def money(self) -> Money | None:
        return self._representative.money()

    def describe(self) -> dict[str, Any]:
        descriptions = [part.describe() for part in self.parts.values()]
        # Notes carry the credit for a part's data, and its assumptions.
        notes = [note for description in descriptions for note in description.get("notes", [])]
        merged: dict[str, Any] = {"notes": list(dict.fromkeys(notes))}
        base_payments = [description.get("base_payments", 0) for description in descriptions]
        if all(np.array_equal(payments, base_payments[0]) for payments in base_payments):
            merged["base_payments"] = base_payments[0]
        return merged

    def phase(self, agent: int) -> Phase:
        """The phase of the agent who has so many before them."""
        return self.phases[bisect.bisect_right(self.starts, agent) - 1]

    def start_episode(self, rng: np.random.Generator, told: frozenset[str]) -> None:
        self.rounds_played = 0
        self.agents_played = 0
        self._told = told
        self._arrived = None
        self._truths = Truths()
        self.worths.start_episode(rng)

    def arrive(self, rng: np.random.Generator) -> Context:
        if self._told is None:  # A loop of the user's own.
            self.start_episode(rng, frozenset(Context._fields))
        context = self._next_agent(rng)
        self._arrived = context.segment
        return context._replace(values=self.worths.values(self.agents_played))

    def expected_utility(self, contract: Floats) -> float | None:
        if self._arrived is None:
            return None
        contract = as_floats(contract)
        cohort = self._first_agent(contract)
        usual = np.array([self._usual_utility(cohort, contract)])
        (utility,), _, _ = self.worths.appraise(contract, [cohort], usual, self.agents_played)
        return None if math.isnan(utility) else float(utility)

    def optimum(self) -> Optimum | None:
        if self._arrived is None:
            return None
        return self.worths.optimum(self.phase(self.agents_played).markets[self._arrived], self.agents_played)

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        return {} if self._arrived is None else self._first_agent(as_floats(contract)).market.diagnostics(contract)

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        if self._arrived is not None:
            return self._play_round(as_floats(contract), agents, rng).outcome_counts
        first = self.phases[0]
        sizes = zip(first.markets, rng.multinomial(agents, first.shares).tolist(), strict=True)
        return np.sum([market.sample(contract, size, rng) for market, size in sizes if size], axis=0)

    def play_round(self, contract: Floats, agents: int, rng: np.random.Generator) -> Response:
        kind = type(self)
        if kind.arrive is not CompositeMarket.arrive and kind.sample is not CompositeMarket.sample:
            return super().play_round(contract, agents, rng)  # A user's subclass plays its rounds in its own way.
        return self._play_round(contract, agents, rng)

    def _play_round(self, contract: Floats, agents: int, rng: np.random.Generator) -> Response:
        cohorts, counts = self._draw(contract, agents, rng)
        usual = np.array([self._usual_utility(cohort, contract) for cohort in cohorts])
        utilities, regrets, values = self.worths.appraise(contract, cohorts, usual, self.agents_played)
        diagnostics = [self._truths.of(cohort.market, contract)[1] for cohort in cohorts]
        self.rounds_played += 1
        self.agents_played += agents
        self._arrived = None

        sizes = np.array([cohort.agents for cohort in cohorts])
        by_segment = _by_segment(cohorts, sizes, regrets)
        return Response(
            outcome_counts=np.sum(counts, axis=0),
            expected_utility=float(sizes @ utilities / agents),
            regret=sum(share.regret * share.agents for share in by_segment) / agents,
            diagnostics=mean_diagnostics(diagnostics, sizes / agents),
            by_segment=by_segment,
            values=values,
        )

    def describe_segments(self) -> list[Segment]:
        phases = [phase for phase in self.phases if phase.start < max(self.agents_played, 1)]
        segments = []
        for number, name in enumerate(self.names):
            optima = {phase.start: self.worths.usual_optimum(phase.markets[number]) for phase in phases}
            segments.append(Segment(name, phases[-1].markets[number], optima))
        return segments

    @property
    def _rounds_have_one_segment(self) -> bool:
        return "segment" in (self._told or ())

    def _next_agent(self, rng: np.random.Generator) -> Context:
        turn = self.rounds_played if self._rounds_have_one_segment else self.agents_played
        (segment,) = self._draw_segments(self.phase(self.agents_played), turn, 1, rng).tolist()
        return Context(segment)

    def _draw_segments(self, phase: Phase, turn: int, count: int, rng: np.random.Generator) -> Ints:
        """The segments of `count` arrivals in a `phase`, after `turn` earlier ones."""
        if self.in_turn or self.segments == 1:
            return np.arange(turn, turn + count) % self.segments
        cumulative = phase.shares.cumsum()
        return cumulative.searchsorted(cumulative[-1] * rng.random(count), side="right")

    def _first_agent(self, contract: Floats) -> Cohort:
        """The agent who has arrived, faced with `contract`."""
        assert self._arrived is not None
        return Cohort(self._arrived, self.phase(self.agents_played).markets[self._arrived], agents=1)

    def _draw(self, contract: Floats, agents: int, rng: np.random.Generator) -> tuple[list[Cohort], list[Ints]]:
        """Who is in the round, which may reach into new phases, and each cohort's outcome counts."""
        start = self.agents_played
        end = start + agents
        first_segment = self._first_agent(contract).segment
        new_phases = [change for change in self.starts if start < change < end] if agents > 1 else []
        cohorts = []
        for low, high in itertools.pairwise([start, *new_phases, end]):
            phase = self.phase(low)
            # How many of these agents have their segment already.
            drawn = high - low if self._rounds_have_one_segment else int(low == start)
            others = self._draw_segments(phase, low + drawn, high - low - drawn, rng)
            sizes = Counter({first_segment: drawn}) + Counter(others.tolist())
            cohorts += [Cohort(segment, phase.markets[segment], size) for segment, size in sorted(sizes.items())]
        return cohorts, [checked_sample(cohort.market, contract, cohort.agents, rng) for cohort in cohorts]

    def _usual_utility(self, cohort: Cohort, contract: Floats) -> float:
        """What the contract earns from one of the cohort, at the market's own values."""
        return self._truths.of(cohort.market, contract)[0]


def _by_segment(cohorts: list[Cohort], sizes: Ints, regrets: Floats) -> list[SegmentShare]:
    segments = np.array([cohort.segment for cohort in cohorts])
    totals = np.bincount(segments, sizes * regrets)
    agents = np.bincount(segments, sizes)
    return [
        SegmentShare(int(segment), int(agents[segment]), float(totals[segment] / agents[segment]))
        for segment in np.flatnonzero(agents)
    ]


def _require_same(what: str, by_key: dict[str, Any]) -> None:
    """Refuse the first part whose value differs from the first part's. Lists may differ by rounding."""
    (first_key, first), *others = by_key.items()
    for key, value in others:
        same = value == first or (isinstance(value, list) and np.allclose(value, first, rtol=0, atol=1e-9))
        if not same:
            complaint = f"must have the same {what} as {first_key}, but has {value} against {first}"
            raise SettingError(key, complaint, kind="unlike_parts")


def _has_costly_values(market: Market) -> bool:
    """Whether its outcome values are costly to compute, which a market shows by overriding `outline`."""
    if isinstance(market, CompositeMarket):
        return any(_has_costly_values(part) for part in market.parts.values())
    return type(market).outline is not Market.outline


def as_composite(market: Market, key: str, *, may_vary: bool = False) -> CompositeMarket:
    """Treat a plain market as a composite with one segment and one phase. `key` is the setting that holds it."""
    if isinstance(market, CompositeMarket):
        if not market.can_be_nested:
            complaint = "has returning people, who must be outermost: put this market inside env=returning"
            raise SettingError(key, complaint, kind="must_be_outermost")
        if market.worths.vary and not may_vary:
            complaint = "has varying values, which only env=returning can hold: put them around this market"
            raise SettingError(key, complaint, kind="varies_already")
        return market
    if has_arrivals(market):
        complaint = "has an `arrive` of its own, so it cannot be a part of another market"
        raise SettingError(key, complaint, kind="must_be_outermost")
    return CompositeMarket({"": market}, ["all"], [Phase(0, np.ones(1), (market,))], in_turn=False)
