"""The one loop that joins a learner and a market."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from contract_bandits.checks import UserError
from contract_bandits.protocol import Floats, HorizonUnit, Ints, Learner, Market

MAX_REMEMBERED_CONTRACTS = 20_000


class Round(NamedTuple):
    contract: Floats
    outcome_counts: Ints
    agents: int
    expected_utility: float | None
    diagnostics: dict[str, Any]


def play(learner: Learner, market: Market, rng: np.random.Generator, length: int, unit: HorizonUnit) -> Iterator[Round]:
    """Yield rounds until `length` rounds or agents are used up. `rng` is the market's."""
    truths: dict[bytes, tuple[float | None, dict[str, float]]] = {}
    while length > 0:
        offered, agents = learner.ask()
        contract = _numbers(offered)
        if not (isinstance(agents, int | np.integer) and agents >= 1):
            raise UserError(
                f"{type(learner).__name__}.ask() asked for {agents!r} agents; it must be a whole number from 1"
            )
        if unit == "agents":
            agents = min(agents, length)
        key = contract.tobytes()
        if key not in truths:
            _check_contract(contract, learner, market, "ask() offered")
            if len(truths) >= MAX_REMEMBERED_CONTRACTS:
                truths.clear()
            truths[key] = market.expected_utility(contract), market.diagnostics(contract)
        utility, market_columns = truths[key]
        columns = learner.diagnostics() | market_columns
        counts = np.array(market.sample(contract, agents, rng), dtype=np.int64)
        if counts.shape != contract.shape or sum(counts.tolist()) != agents:
            raise UserError(f"{type(market).__name__}.sample() gave {counts}; it must count {agents} agents by outcome")
        learner.tell(contract.copy(), counts.copy())
        length -= agents if unit == "agents" else 1
        yield Round(contract, counts, agents, utility, columns)


def recommendation(learner: Learner, market: Market) -> tuple[Floats, list[float] | None]:
    """The learner's contract and the interval for its utility, checked like an offer."""
    name, advice, stated = type(learner).__name__, learner.recommend(), learner.recommendation_interval()
    _check_contract(contract := _numbers(advice), learner, market, "recommend() gave")
    if stated is None:
        return contract, None
    if (interval := _numbers(stated)).shape != (2,) or not interval[0] <= interval[1]:
        raise UserError(f"{name}.recommendation_interval() gave {stated!r}; it must be (low, high), or None")
    return contract, interval.tolist()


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
