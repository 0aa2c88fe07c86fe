"""Regret on Thornton's curve, on seven fixed shapes of how people answer to pay, and on highlow.

Name some of thornton, shapes and highlow to run only those. The seeds start at 0, and tuning used those from 1000.
"""

import sys
from typing import Any

import joblib
import numpy as np
from omegaconf import OmegaConf
from scipy import special

from contract_bandits import Market, Optimum
from contract_bandits.experiment.components import build
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import generators
from contract_bandits.learners.gpucb import HeteroscedasticGPUCB
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats, Problem
from contract_bandits.report.statistics import estimate
from contract_bandits.runner.configs import builtin_configs

# The share that accepts, by the bonus b and by g, what is paid either way.
SHAPES = {
    "rare take-up": lambda b, g: 0.02 + 0.05 * (1 - np.exp(-b / 0.2)),
    "any pay": lambda b, g: 0.33 + 0.35 * (b > 0.005) + 0.2 * (1 - np.exp(-b / 0.15)),
    "crowding out": lambda b, g: np.where(b == 0, 0.5, 0.25 + 0.6 * special.ndtr((b - 0.35) / 0.1)),
    "two kinds": lambda b, g: 0.3 * special.ndtr((b - 0.05) / 0.01) + 0.65 * special.ndtr((b - 0.55) / 0.02),
    "high threshold": lambda b, g: 0.02 + 0.95 * special.ndtr((b - 0.8) / 0.02),
    "round numbers": lambda b, g: 0.1 + 0.2 * np.minimum(np.floor(10 * b), 4),
    "gift": lambda b, g: 0.15 + 0.55 * (1 - np.exp(-g / 0.06)) + 0.25 * special.ndtr((b - 0.3) / 0.1),
}
LEARNERS: dict[str, tuple[Any, dict[str, Any]]] = {
    "outcome_bayes": (OutcomeBayes, {}),
    "told that the level matters": (OutcomeBayes, {"shift_invariant": False}),
    "hgpucb": (HeteroscedasticGPUCB, {}),
}


class Shape(SampledMarket):
    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def outcome_values(self) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def max_payments(self) -> Floats:
        return np.array([float(self.name == "gift"), 1.0])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        accepting = SHAPES[self.name](contracts[:, 1] - contracts[:, 0], contracts.min(axis=1))
        return np.column_stack([1 - accepting, accepting])

    def solve(self) -> Optimum:
        lows, highs = (np.arange(1001) / 1000,) * 2 if self.name == "gift" else (0.0, np.arange(100_001) / 100_000)
        contracts = np.stack(np.meshgrid(lows, highs), axis=-1).reshape(-1, 2)
        best = contracts[self.utilities(contracts).argmax()]
        return Optimum(best, self.expected_utility(best), exact=False)


def episode(market: Market, best: float, learner_name: str, agents: int, seed: int) -> tuple[float, bool]:
    """The regret, and whether the learner's interval holds its recommendation's utility."""
    (kind, settings), (learner_rng, market_rng) = LEARNERS[learner_name], generators(seed)
    learner = kind(Problem(market.outcome_values, market.max_payments, agents, "agents"), learner_rng, **settings)
    rounds = play(learner, market, market_rng, agents, "agents")
    regret = sum(row.agents * (best - row.expected_utility) for row in rounds)
    low, high = learner.recommendation_interval()
    return regret, low <= market.expected_utility(learner.recommend()) <= high


def measure(name: str, markets: list[Market], learner: str, agents: int, seeds: int) -> None:
    optima = [market.optimum().utility for market in markets]
    jobs = [(*pair, learner, agents, seed) for pair in zip(markets, optima, strict=True) for seed in range(seeds)]
    results = joblib.Parallel(-1)(joblib.delayed(episode)(*job) for job in jobs)
    regrets, covered = np.transpose(results).reshape(2, len(markets), seeds)
    print(
        f"{name}, {agents:,} agents, {learner}: {estimate(regrets.mean(axis=0)):.1f}",
        f"by market {regrets.mean(axis=1).round()}," if len(markets) > 1 else "",
        f"95th percentile {np.percentile(regrets, 95):.0f}, covered {covered.mean():.0%}",
        flush=True,
    )


def thornton() -> None:
    config = OmegaConf.to_container(OmegaConf.load(builtin_configs() / "env" / "thornton.yaml").env)
    for learner in ("outcome_bayes", "hgpucb"):
        measure("thornton", [build(config | {"value": value}) for value in (1, 2, 3, 5, 10)], learner, 3000, 100)


def shapes() -> None:
    for name in SHAPES:
        for learner in LEARNERS if name == "gift" else ("outcome_bayes", "hgpucb"):
            measure(name, [Shape(name)], learner, 5000, 30)


def highlow() -> None:
    market = build(OmegaConf.to_container(OmegaConf.load(builtin_configs() / "env" / "highlow.yaml")))
    for agents in (1000, 5000):
        measure("highlow", [market], "outcome_bayes", agents, 100)


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (thornton, shapes, highlow)}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
