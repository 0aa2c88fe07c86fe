"""The one loop that joins a learner and a market."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.market_step import MAX_REMEMBERED_CONTRACTS, CompositeServer, Part, Server
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.protocol import Floats, HorizonUnit, Ints, Learner, Market, takes_segment, uses_segments


class Round(NamedTuple):
    contract: Floats
    outcome_counts: Ints
    agents: int
    expected_utility: float | None
    diagnostics: dict[str, Any]
    parts: list[Part] | None = None  # By segment, in a composite market.


def play(
    learner: Learner,
    market: Market,
    rng: np.random.Generator,
    length: int,
    unit: HorizonUnit,
    played: tuple[int, int] = (0, 0),
) -> Iterator[Round]:
    """Yield rounds until `length` more rounds or agents are used up, after the rounds and agents `played`.

    `rng` is the market's.
    """
    aware, checked = uses_segments(learner), set[bytes]()
    server = (
        CompositeServer(market, rng, aware, *played) if isinstance(market, CompositeMarket) else Server(market, rng)
    )
    while length > 0:
        segment = server.next_segment()
        which = {"segment": segment} if aware else {}
        offered, agents = learner.ask(**which)
        contract = _numbers(offered)
        if not (isinstance(agents, int | np.integer) and agents >= 1):
            raise UserError(
                f"{type(learner).__name__}.ask() asked for {agents!r} agents; it must be a whole number from 1"
            )
        if unit == "agents":
            agents = min(agents, length)
        if (key := contract.tobytes()) not in checked:
            _check_contract(contract, learner, market, "ask() offered")
            if len(checked) >= MAX_REMEMBERED_CONTRACTS:
                checked.clear()
            checked.add(key)
        own_columns = dict(learner.diagnostics())
        counts, utility, columns, parts = server.serve(contract, agents, segment)
        learner.tell(contract.copy(), counts.copy(), **which)
        length -= agents if unit == "agents" else 1
        yield Round(contract, counts, agents, utility, own_columns | columns, parts)


def recommendation(learner: Learner, market: Market, segment: int = 0) -> dict[str, Any]:
    """The learner's contract for one segment's `market`, checked like an offer, with its utility and interval."""
    name, which = type(learner).__name__, {"segment": segment} if uses_segments(learner) else {}
    _check_contract(contract := _numbers(learner.recommend(**which)), learner, market, "recommend() gave")
    stated = learner.recommendation_interval(**which if takes_segment(learner.recommendation_interval) else {})
    if stated is not None and ((ends := _numbers(stated)).shape != (2,) or not ends[0] <= ends[1]):
        raise UserError(f"{name}.recommendation_interval() gave {stated!r}; it must be (low, high), or None")
    interval = None if stated is None else ends.tolist()
    advice = {"contract": contract, "utility": market.expected_utility(contract), "interval": interval}
    return advice | true_profit(market, contract)


def true_profit(market: Market, contract: Floats) -> dict[str, float]:
    """Empty unless the market logs one."""
    return {key: value for key, value in market.diagnostics(contract).items() if key == "true_profit"}


def _numbers(given: Any) -> Floats:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def _check_contract(contract: Floats, learner: Learner, market: Market, action: str) -> None:
    bounds = np.asarray(market.max_payments)
    ceiling = bounds + 1e-12 if learner.stays_in_box else np.finfo(float).max
    if contract.shape != bounds.shape or not ((contract >= 0) & (contract <= ceiling)).all():
        raise UserError(f"{type(learner).__name__}.{action} {contract}; payments must lie between 0 and {bounds}")
