"""Regret, and how often the band for take-up holds, on measured curves of people.

Name some of `LEARNERS` to run only those. The seeds start at 0, and tuning used those from 1000.
"""

import sys
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from contract_bandits import Problem
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import generators
from contract_bandits.learners.gpucb import HeteroscedasticGPUCB
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.markets.curve import CurveMarket
from contract_bandits.markets.published import STUDIES, StudyMarket
from contract_bandits.report.statistics import estimate

AGENTS = 3000
SEEDS = 50
THORNTON_VALUES = (1, 2, 3, 5, 10)
LEARNERS = {"outcome_bayes": OutcomeBayes, "drift": partial(OutcomeBayes, drift=True), "hgpucb": HeteroscedasticGPUCB}


class Result(NamedTuple):
    regret: float
    band_covers: float  # The share of payments, from none to the cap. This and the next are NaN without a band.
    band_width: float
    interval_covers: bool  # That of the recommendation's utility.


def episode(market: CurveMarket, learner_name: str, seed: int) -> Result:
    learner_rng, market_rng = generators(seed)
    learner = LEARNERS[learner_name](Problem(market.outcome_values, market.max_payments, AGENTS, "agents"), learner_rng)
    best = market.optimum().utility
    regret = sum(
        row.agents * (best - row.expected_utility) for row in play(learner, market, market_rng, AGENTS, "agents")
    )
    low, high = learner.recommendation_interval()
    covered = low <= market.expected_utility(learner.recommend()) <= high
    if not isinstance(learner, OutcomeBayes):
        return Result(regret, np.nan, np.nan, covered)
    contracts = np.linspace(0, market.max_payments, 101)
    truth = market.outcome_probabilities(contracts)[:, 1]
    _, lows, highs = learner.outcome_band(contracts, 1)
    return Result(regret, np.mean((lows <= truth) & (truth <= highs)), np.mean(highs - lows), covered)


def markets() -> dict[str, CurveMarket]:
    values = {name: study.values for name, study in STUDIES.items()} | {"thornton": THORNTON_VALUES}
    return {f"{name} {value}": StudyMarket(name=name, value=value) for name in STUDIES for value in values[name]}


def measure(cases: dict[str, CurveMarket], learner: str, seeds: int = SEEDS) -> None:
    by_case = []
    for name, market in cases.items():
        results = np.array(joblib.Parallel(-1)(joblib.delayed(episode)(market, learner, seed) for seed in range(seeds)))
        print(f"{name}, {learner}: {estimate(results[:, 0]):±.1f}, band covers {results[:, 1].mean():.1%}", flush=True)
        by_case.append(results)
    regrets, band_covers, band_widths, interval_covers = np.array(by_case).T  # Each is (seeds, cases).
    thornton = np.char.startswith(list(cases), "thornton")
    worst_tenth = np.sort(band_covers, axis=None)[: band_covers.size // 10]
    print(
        f"{learner}: six studies {estimate(regrets[:, ~thornton].mean(axis=1)):±.1f},",
        f"Thornton {estimate(regrets[:, thornton].mean(axis=1)):±.1f}, interval covers {interval_covers.mean():.1%},",
        f"band covers {band_covers.mean():.1%}, in the worst tenth {worst_tenth.mean():.1%},",
        f"mean width {band_widths.mean():.2f}",
        flush=True,
    )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or ["outcome_bayes", "hgpucb"]:
        measure(markets(), chosen)
