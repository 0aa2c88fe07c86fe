"""Bringing a learner and a market back to where an interrupted episode stopped.

Each plays the saved rounds again in the ordinary loop, against the log in place of the other. So a learner is not run
again for the market's sake, nor a market for the learner's.
"""

from collections.abc import Collection
from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.experiment.loop import LearnerSide, MarketSide, rounds
from contract_bandits.experiment.rows import contexts_in
from contract_bandits.protocol import Context, Floats, Ints, Offer, Response


class Diverged(Exception):
    """The learner or the market does not repeat what the log says that it did."""


def replay_learner(learner: LearnerSide, piece: pa.Table, fields: Collection[str]) -> None:
    """Tell the learner a piece's outcomes, and those `fields` of its contexts. It must make the same offers."""
    for _ in rounds(learner, SavedMarket(piece, fields), len(piece), "rounds"):
        pass


def replay_market(market: MarketSide, piece: pa.Table) -> None:
    """Make a piece's offers to the market. It must give the same outcomes."""
    for _ in rounds(SavedLearner(piece), market, len(piece), "rounds"):
        pass


def _offers_and_outcomes(piece: pa.Table) -> tuple[Floats, Ints]:
    return np.array(piece["contract"].to_pylist()), np.array(piece["outcome_counts"].to_pylist())


class SavedMarket:
    def __init__(self, piece: pa.Table, fields: Collection[str]) -> None:
        self.contexts = iter(contexts_in(piece, fields))
        self.rows = zip(*_offers_and_outcomes(piece), strict=True)

    def arrive(self) -> Context:
        return next(self.contexts)

    def play_round(self, contract: Floats, agents: int) -> Response:
        saved_contract, outcome_counts = next(self.rows)
        if not np.array_equal(contract, saved_contract):
            raise Diverged
        return Response(outcome_counts, np.nan, np.nan, {})


class SavedLearner:
    def __init__(self, piece: pa.Table) -> None:
        self.rows = zip(*_offers_and_outcomes(piece), strict=True)

    def ask(self, context: Context) -> Offer:
        contract, self.saved_counts = next(self.rows)
        return Offer(contract, int(self.saved_counts.sum()))

    def tell(self, contract: Floats, outcome_counts: Ints, context: Context) -> None:
        if not np.array_equal(outcome_counts, self.saved_counts):
            raise Diverged

    def diagnostics(self) -> dict[str, Any]:
        return {}
