"""The JSON document in a finished log: the episode's settings, the market's truth and the learner's last word."""

import functools
import platform
from importlib.metadata import version
from typing import Any

import numpy as np

from contract_bandits import __version__
from contract_bandits.experiment.answers import as_floats, plain
from contract_bandits.experiment.loop import recommendation, true_profit
from contract_bandits.experiment.setup import Setup
from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.composite import CompositeMarket
from contract_bandits.protocol import Floats, Learner, Market, Optimum, uses_segments
from contract_bandits.theory.optimum import best_linear_contract


def episode_metadata(
    setup: Setup, seed: int, learner: Learner, market: Market, optimum: Optimum | None, agents: int
) -> dict[str, Any]:
    """The metadata of an episode that has ended after so many `agents`. `optimum` is the market's."""
    money = market.money()
    best = None if optimum is None else optimum._asdict() | true_profit(market, np.asarray(optimum.contract))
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
        **_recommendations(learner, market, agents),
        "check_of_fit": learner.check_of_fit(),
        "changes": [change._asdict() for change in learner.changes_seen()],
        "versions": _versions(),
    }


def _best_linear(market: Market) -> dict[str, Any] | None:
    """The best contract that pays one share of every value, if the market knows its utilities."""
    values = as_floats(market.outcome_values)
    if market.expected_utility(np.zeros(len(values))) is None:
        return None

    def one_by_one(contracts: Floats) -> Floats:
        return np.array([plain(market.expected_utility(contract)) for contract in contracts], dtype=float)

    utilities = market.utilities if isinstance(market, KnownMarket) else one_by_one
    return best_linear_contract(utilities, values, as_floats(market.max_payments))._asdict()


def _recommendations(learner: Learner, market: Market, agents: int) -> dict[str, Any]:
    """In a composite market, that for each segment as it is at the end, beside its best contract in each phase."""
    if not isinstance(market, CompositeMarket):
        return {"recommended": recommendation(learner, market)}
    phases = [phase for phase in market.phases if phase.start < agents]
    segments: list[dict[str, Any]] = []
    for number, name in enumerate(market.names):
        recommended = recommendation(learner, phases[-1].markets[number], number)
        if len(market.names) > 1 and not uses_segments(learner):
            recommended["interval"] = None  # It is for all segments together.
        optima = [market.optimum_of(phase.markets[number]) for phase in phases]
        segments.append(
            {
                "name": name,
                "recommended": recommended,
                "optima": [None if optimum is None else optimum._asdict() for optimum in optima],
            }
        )
    return {
        "recommended": segments[0]["recommended"],
        "segments": segments,
        "phase_starts": [phase.start for phase in phases],
    }


@functools.cache
def _versions() -> dict[str, str]:
    packages = ("numpy", "scipy", "pyarrow", "hydra-core", "pyscipopt")
    own = {"python": platform.python_version(), "contract-bandits": __version__}
    return own | {name: version(name) for name in packages}
