"""The one loop that joins a learner and a market. It also replays the saved rounds of an interrupted episode."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from contract_bandits.experiment.sides import CheckedLearner, checked_market
from contract_bandits.protocol import Context, Floats, HorizonUnit, Ints, Learner, Market, Offer, Response


class LearnerSide(Protocol):
    def ask(self, context: Context) -> Offer: ...
    def tell(self, contract: Floats, outcome_counts: Ints, context: Context) -> None: ...
    def diagnostics(self) -> dict[str, Any]: ...


class MarketSide(Protocol):
    def arrive(self) -> Context: ...
    def play_round(self, contract: Floats, agents: int) -> Response: ...


@dataclass(eq=False, kw_only=True)
class Round(Response):
    """One offer and what came of it. Its diagnostics are the learner's and the market's."""

    context: Context
    contract: Floats
    agents: int


def rounds(learner: LearnerSide, market: MarketSide, left: int, unit: HorizonUnit) -> Iterator[Round]:
    """Play until the rounds or the agents that are `left` are used up."""
    while left > 0:
        context = market.arrive()
        contract, agents = learner.ask(context)
        if unit == "agents":
            agents = min(agents, left)
        diagnostics = learner.diagnostics()
        response = market.play_round(contract, agents)
        learner.tell(contract, response.outcome_counts, context)
        left -= agents if unit == "agents" else 1
        response.diagnostics = diagnostics | response.diagnostics
        yield Round(context=context, contract=contract, agents=agents, **vars(response))


def play(
    learner: Learner, market: Market, rng: np.random.Generator, horizon: int, unit: HorizonUnit
) -> Iterator[Round]:
    """Play a whole episode of `horizon` rounds or agents, without a log. `rng` is the market's."""
    checked = CheckedLearner(learner, market)
    return rounds(checked, checked_market(market, rng, checked.told), horizon, unit)
