"""The one loop that joins a learner and a market."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.experiment import answers
from contract_bandits.experiment.market_step import (
    MAX_CACHED_CONTRACTS,
    CompositeStep,
    MarketStep,
    SegmentShare,
    segments_of,
    values_vary,
)
from contract_bandits.experiment.returning_step import ReturningStep
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.markets.returning import Returning
from contract_bandits.protocol import (
    Floats,
    HorizonUnit,
    Ints,
    Learner,
    Market,
    needs_values,
    takes_agent,
    takes_segment,
    takes_values,
    uses_segments,
)


class Round(NamedTuple):
    """One offer and what came of it."""

    contract: Floats
    outcome_counts: Ints
    agents: int
    expected_utility: float | None
    diagnostics: dict[str, Any]
    by_segment: list[SegmentShare] | None = None  # Only in a composite market.
    values: Floats | None = None  # The mean over its offers, where they vary.


class Played(NamedTuple):
    """How far an episode has come."""

    rounds: int = 0
    agents: int = 0

    def plus(self, rounds: list[Round]) -> "Played":
        return Played(self.rounds + len(rounds), self.agents + sum(each.agents for each in rounds))

    def counted_in(self, unit: HorizonUnit) -> int:
        return self.agents if unit == "agents" else self.rounds


NOTHING_PLAYED = Played()


def play(
    learner: Learner,
    market: Market,
    rng: np.random.Generator,
    horizon: int,
    unit: HorizonUnit,
    played: Played = NOTHING_PLAYED,
    earlier_offers: Iterable[tuple[Floats, int]] = (),
) -> Iterator[Round]:
    """Yield the rounds from `played` on, until `horizon` rounds or agents are used up. `rng` is the market's.

    `earlier_offers` are the contract and the agents of each round played. Only a market that remembers reads them.
    """
    arguments = OptionalArguments(learner, market)
    step = _market_step(market, rng, arguments.names_segments, played, earlier_offers)
    # Returning people come in an order of their own, so a round of several would mix segments and ids.
    mixes_segments = isinstance(market, Returning) and arguments.names_segments and segments_of(market) > 1
    one_at_a_time = mixes_segments or arguments.tells_offers_apart
    offers = CheckedOffers(learner, market)
    left = horizon - played.counted_in(unit)
    while left > 0:
        segment = step.next_segment()
        for_ask, for_tell = arguments.for_round(segment, step.next_agent(), step.next_values())
        contract, agents = offers.ask(for_ask)
        if one_at_a_time:
            agents = 1
        if unit == "agents":
            agents = min(agents, left)
        diagnostics = answers.plain_diagnostics(learner.diagnostics())
        result = step.offer(contract, agents, segment)
        learner.tell(contract.copy(), result.outcome_counts.copy(), **for_tell)
        left -= agents if unit == "agents" else 1
        diagnostics |= result.diagnostics
        yield Round(
            contract,
            result.outcome_counts,
            agents,
            result.expected_utility,
            diagnostics,
            result.by_segment,
            result.values,
        )


def _market_step(
    market: Market,
    rng: np.random.Generator,
    knows_segments: bool,
    played: Played,
    earlier_offers: Iterable[tuple[Floats, int]],
) -> MarketStep:
    if isinstance(market, Returning):
        return ReturningStep(market, rng, earlier_offers)
    if isinstance(market, CompositeMarket):
        return CompositeStep(market, rng, knows_segments, played.rounds, played.agents)
    return MarketStep(market, rng)


class OptionalArguments:
    """What a learner asks to be told of each agent, by the names of its methods' parameters."""

    def __init__(self, learner: Learner, market: Market) -> None:
        self._own_values = answers.as_floats(market.outcome_values)
        self.names_segments = uses_segments(learner)
        self._ask_names_agent = takes_agent(learner.ask)
        self._tell_names_agent = takes_agent(learner.tell)
        self.names_agents = self._ask_names_agent or self._tell_names_agent
        self.names_values = takes_values(learner.ask)
        self._needs_values = needs_values(learner.ask)

        # Whether the learner is told who each offer goes to, or what it is worth.
        self.tells_offers_apart = (self.names_agents and isinstance(market, Returning)) or (
            self.names_values and values_vary(market)
        )

    def for_round(
        self, segment: int, agent: int | None, values: Floats | None
    ) -> tuple[dict[str, Any], dict[str, Any]]:
        """The keyword arguments of `ask` and of `tell`. An `agent` of None comes only once."""
        both = {"segment": segment} if self.names_segments else {}
        with_agent = both | {"agent": agent}
        for_ask: dict[str, Any] = with_agent if self._ask_names_agent else both
        if self.names_values and (values is not None or self._needs_values):
            for_ask = for_ask | {"values": self._own_values.copy() if values is None else values}
        return for_ask, (with_agent if self._tell_names_agent else both)


class CheckedOffers:
    """Asks a learner for offers, and checks each distinct contract once, since most rounds repeat one."""

    def __init__(self, learner: Learner, market: Market) -> None:
        self.learner = learner
        self.bounds = answers.as_floats(market.max_payments)
        self._checked: dict[bytes, Floats] = {}

    def ask(self, context: dict[str, Any]) -> tuple[Floats, int]:
        """The contract to post and the number of agents. `context` has the keyword arguments of `Learner.ask`."""
        given, agents = self.learner.ask(**context)
        key = answers.as_floats(given).tobytes()
        if key not in self._checked:
            if len(self._checked) >= MAX_CACHED_CONTRACTS:
                self._checked.clear()
            self._checked[key] = answers.checked_contract(given, self.bounds, self.learner, "ask() offered")
        return self._checked[key].copy(), answers.checked_agents(agents, self.learner)


def recommendation(learner: Learner, market: Market, segment: int = 0) -> dict[str, Any]:
    """The learner's contract for one segment's `market`, checked like an offer, with its utility and interval."""
    context = {"segment": segment} if uses_segments(learner) else {}
    bounds = answers.as_floats(market.max_payments)
    values = {"values": answers.as_floats(market.outcome_values).copy()} if needs_values(learner.recommend) else {}
    contract = answers.checked_contract(learner.recommend(**context, **values), bounds, learner, "recommend() gave")
    interval_context = context if takes_segment(learner.recommendation_interval) else {}
    interval = answers.checked_interval(learner.recommendation_interval(**interval_context), learner)
    return {
        "contract": contract,
        "utility": market.expected_utility(contract),
        "interval": interval,
        **true_profit(market, contract),
    }


def true_profit(market: Market, contract: Floats) -> dict[str, float]:
    """The market's diagnostic `true_profit` under that key; empty if it has none."""
    return {key: value for key, value in market.diagnostics(contract).items() if key == "true_profit"}
