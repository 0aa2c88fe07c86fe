"""The JSON document in a finished log: the episode's settings, the market's truth and the learner's last word."""

import functools
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from contract_bandits import __version__
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.sides import CheckedLearner
from contract_bandits.markets.base import KnownMarket
from contract_bandits.protocol import Context, Floats, Market, Optimum, has_arrivals, true_utility
from contract_bandits.support.plain import as_floats
from contract_bandits.theory.optimum import best_linear_contract


def episode_metadata(
    setup: Setup, seed: int, learner: CheckedLearner, market: Market, optimum: Optimum | None
) -> dict[str, Any]:
    """The metadata of an episode that has ended. `optimum` is the one that held throughout, if any did."""
    money = market.money()
    best = None if optimum is None else optimum._asdict() | _true_profit(market, np.asarray(optimum.contract))
    return {
        "algo": setup.algo_name,
        "env": setup.env_name,
        "seed": seed,
        "settings_id": setup.settings_id,
        "market_id": setup.market_id,
        "config": {
            "algo": setup.algo,
            "env": setup.env,
            "horizon": setup.horizon,
            "horizon_unit": setup.horizon_unit,
        },
        "outcome_values": as_floats(market.outcome_values),
        "max_payments": market.max_payments,
        "optimum": best,
        "best_linear": None if optimum is None else _best_linear(market),
        "money": None if money is None else money._asdict(),
        "market": market.describe(),
        **_recommendations(learner, market),
        "check_of_fit": learner.learner.check_of_fit(),
        "changes": _changes(learner),
        "versions": _versions(),
    }


def _best_linear(market: Market) -> dict[str, Any] | None:
    """The best contract that pays one share of every value, if the market knows its utilities."""
    values = as_floats(market.outcome_values)
    if market.expected_utility(np.zeros(len(values))) is None:
        return None

    def one_by_one(contracts: Floats) -> Floats:
        return np.array([true_utility(market, contract) for contract in contracts])

    utilities = market.utilities if isinstance(market, KnownMarket) else one_by_one
    return best_linear_contract(utilities, values, as_floats(market.max_payments))._asdict()


def _recommendations(learner: CheckedLearner, market: Market) -> dict[str, Any]:
    """In a market with arrivals, that for each segment as it is at the end, beside its best contract in each phase."""
    if not has_arrivals(market):
        return {"recommended": recommendation(learner, market)}
    described = market.describe_segments()
    segments: list[dict[str, Any]] = []
    for number, segment in enumerate(described):
        recommended = recommendation(learner, segment.market, number)
        if len(described) > 1 and "segment" not in learner.told:
            recommended["interval"] = None  # It is for all segments together.
        optima = [None if optimum is None else optimum._asdict() for optimum in segment.optima.values()]
        segments.append({"name": segment.name, "recommended": recommended, "optima": optima})
    return {"recommended": segments[0]["recommended"], "segments": segments, "phase_starts": list(described[0].optima)}


def recommendation(learner: CheckedLearner, market: Market | None, segment: int = 0) -> dict[str, Any]:
    """The learner's contract for a segment, with its interval, and its utility if the segment's `market` is known."""
    contract = learner.recommend(Context(segment))
    interval = learner.recommendation_interval(Context(segment))
    if market is None:
        return {"contract": contract, "utility": None, "interval": interval}
    utility = market.expected_utility(contract)
    return {"contract": contract, "utility": utility, "interval": interval, **_true_profit(market, contract)}


def _true_profit(market: Market, contract: Floats) -> dict[str, float]:
    """The market's diagnostic `true_profit` under that key; empty if it has none."""
    return {key: value for key, value in market.diagnostics(contract).items() if key == "true_profit"}


def _changes(learner: CheckedLearner) -> list[dict[str, Any]]:
    changes = learner.learner.changes_seen()
    if "segment" not in learner.told:  # What it takes for its one segment is all of them.
        changes = [change._replace(segments=tuple(range(learner.problem.segments))) for change in changes]
    return [change._asdict() for change in changes]


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "pyarrow", "hydra-core", "pyscipopt")
    own = {"python": platform.python_version(), "contract-bandits": __version__}
    return own | {name: version(name) for name in packages}
