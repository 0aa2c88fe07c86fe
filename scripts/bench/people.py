"""Regret on seven fixed shapes of people's response to pay and on highlow, and recommendations near cliffs.

Name some of shapes, highlow and cliffs to run only those. The seeds start at 0, and tuning used those from 1000.
"""

import sys
from typing import Any, NamedTuple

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
from contract_bandits.markets.instances import InstanceMarket
from contract_bandits.protocol import Floats, Problem
from contract_bandits.report.statistics import estimate
from contract_bandits.runner.configs import builtin_configs

# The share that accepts, by the bonus b for accepting and the gift g, which is paid either way.
SHAPES = {
    "rare take-up": lambda b, g: 0.02 + 0.05 * (1 - np.exp(-b / 0.2)),
    "any pay": lambda b, g: 0.33 + 0.35 * (b > 0.005) + 0.2 * (1 - np.exp(-b / 0.15)),
    "crowding out": lambda b, g: np.where(b == 0, 0.5, 0.25 + 0.6 * special.ndtr((b - 0.35) / 0.1)),
    "two kinds": lambda b, g: 0.3 * special.ndtr((b - 0.05) / 0.01) + 0.65 * special.ndtr((b - 0.55) / 0.02),
    "high threshold": lambda b, g: 0.02 + 0.95 * special.ndtr((b - 0.8) / 0.02),
    "round numbers": lambda b, g: 0.1 + 0.2 * np.minimum(np.floor(10 * b), 4),
    "gift": lambda b, g: 0.15 + 0.55 * (1 - np.exp(-g / 0.06)) + 0.25 * special.ndtr((b - 0.3) / 0.1),
}
FAR_BELOW = 0.8  # Of the interval's lower end.
LEARNERS: dict[str, tuple[Any, dict[str, Any]]] = {
    "outcome_bayes": (OutcomeBayes, {}),
    "told that the level matters": (OutcomeBayes, {"shift_invariant": False}),
    "hgpucb": (HeteroscedasticGPUCB, {}),
}


class ShapeMarket(SampledMarket):
    """People who decline or accept by one of the `SHAPES`. Only "gift" allows a payment for declining."""

    def __init__(self, name: str) -> None:
        self.name = name

    @property
    def outcome_values(self) -> Floats:
        return np.array([0.0, 1.0])

    @property
    def max_payments(self) -> Floats:
        return np.array([1.0 if self.name == "gift" else 0.0, 1.0])

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        bonuses = contracts[:, 1] - contracts[:, 0]
        gifts = contracts.min(axis=1)
        accepting = SHAPES[self.name](bonuses, gifts)
        return np.column_stack([1 - accepting, accepting])

    def solve(self) -> Optimum:
        if self.name == "gift":
            lows = highs = np.arange(1001) / 1000
        else:
            lows = np.zeros(1)
            highs = np.arange(100_001) / 100_000
        contracts = np.stack(np.meshgrid(lows, highs), axis=-1).reshape(-1, 2)
        best = contracts[self.utilities(contracts).argmax()]
        return Optimum(best, self.expected_utility(best), exact=False)


class Result(NamedTuple):
    regret: float
    covered: bool  # Whether the learner's interval holds the true utility of its recommendation.
    far_below: bool  # Whether that utility is far below the interval.


def episode(market: Market, best_utility: float, learner_name: str, agents: int, seed: int) -> Result:
    learner_class, settings = LEARNERS[learner_name]
    learner_rng, market_rng = generators(seed)
    problem = Problem(market.outcome_values, market.max_payments, horizon=agents, horizon_unit="agents")
    learner = learner_class(problem, learner_rng, **settings)
    rounds = play(learner, market, market_rng, agents, "agents")
    regret = sum(row.agents * (best_utility - row.expected_utility) for row in rounds)
    low, high = learner.recommendation_interval()
    utility = market.expected_utility(learner.recommend())
    return Result(regret, covered=low <= utility <= high, far_below=utility < FAR_BELOW * low)


def measure(name: str, market: Market, learner: str, *, agents: int, seeds: int) -> None:
    """Run a learner on each seed, on all cores, and print one line of results."""
    best_utility = market.optimum().utility
    jobs = [joblib.delayed(episode)(market, best_utility, learner, agents, seed) for seed in range(seeds)]
    regrets, covered, far_below = np.transpose(joblib.Parallel(n_jobs=-1)(jobs))
    print(
        f"{name}, {agents:,} agents, {learner}: {estimate(regrets):±.1f},",
        f"95th percentile {np.percentile(regrets, 95):.0f}, covered {covered.mean():.0%},",
        f"far below the interval in {far_below.sum():.0f} of {seeds}",
        flush=True,
    )


def shapes() -> None:
    for name in SHAPES:
        learners = list(LEARNERS) if name == "gift" else ["outcome_bayes", "hgpucb"]
        for learner in learners:
            measure(name, ShapeMarket(name), learner, agents=5000, seeds=30)


def highlow() -> None:
    market = build(OmegaConf.to_container(OmegaConf.load(builtin_configs() / "env" / "highlow.yaml")))
    measure("highlow", market, "outcome_bayes", agents=5000, seeds=200)


def cliffs() -> None:
    for name in ("equal-revenue", "not-monotone", "three-outcomes"):
        measure(name, InstanceMarket(name=name), "outcome_bayes", agents=3000, seeds=67)


if __name__ == "__main__":
    benchmarks = {"shapes": shapes, "highlow": highlow, "cliffs": cliffs}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
