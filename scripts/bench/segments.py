"""Regret with segments and with drift, beside pooled, separate and restarted learners.

Name some cases to run only those. The seeds start at 0, and tuning used those from 1000.
"""

import sys
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from contract_bandits import Learner, Market, Problem
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.metadata import recommendation
from contract_bandits.experiment.setup import generators
from contract_bandits.experiment.sides import CheckedLearner
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.learners.outcome_bayes.goodness_of_fit import DRIFT
from contract_bandits.learners.wrappers import Pooled, Restarted, Separate
from contract_bandits.markets.composite import Changing, Mix
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.markets.segmented import CompositeMarket
from contract_bandits.markets.threshold import ThresholdMarket
from contract_bandits.report.statistics import estimate

SEEDS = 30
LEARNERS: dict[str, Callable[..., Learner]] = {
    "ours": OutcomeBayes,
    "drift": partial(OutcomeBayes, drift=True),
    "pooled": partial(Pooled, learner=OutcomeBayes),
    "separate": partial(Separate, learner=OutcomeBayes),
    "restarted": partial(Restarted, learner=OutcomeBayes, every=1000),
    "separate, restarted": partial(Separate, learner=partial(Restarted, learner=OutcomeBayes, every=1000)),
}
FOR_SEGMENTS = ("ours", "pooled", "separate")
FOR_DRIFT = ("drift", "ours", "restarted")
FOR_BOTH = ("drift", "ours", "separate, restarted")


class Result(NamedTuple):
    """What one episode showed."""

    regret: float
    milliseconds: float  # Of processor time, per agent.
    changes_seen: int
    covered: float  # The share of segments whose interval holds the truth; NaN without intervals.
    drift_reported: bool  # By the check of fit.


class Case(NamedTuple):
    """A market, its horizon, and the names of the learners to run on it."""

    market: CompositeMarket
    agents: int
    learners: tuple[str, ...]


def two_outcomes(threshold: float) -> Market:
    """Agents who accept a payment of about `threshold` or more."""
    return ThresholdMarket(threshold=threshold)


def five_outcomes(cost: float) -> Market:
    """Three levels of effort, of which the highest costs `cost`."""
    return FiniteMarket(
        production=[[0.6, 0.25, 0.1, 0.04, 0.01], [0.1, 0.2, 0.4, 0.2, 0.1], [0.02, 0.05, 0.13, 0.3, 0.5]],
        costs=[0, 0.4 * cost, cost],
        outcome_values=[0, 0.25, 0.5, 0.75, 1],
        cost_sd=0.02,
    )


def mix(parameters: list[float], market: Callable[[float], Market] = two_outcomes) -> Mix:
    """One segment for each parameter, whose agents come in turn."""
    return Mix(markets=list(map(market, parameters)), order="in_turn")


def change(before: Market, after: Market, at: int = 3000, over: int = 0) -> Changing:
    return Changing(before=before, after=after, at=at, over=over)


CASES = {
    "three": Case(mix([0.1, 0.3, 0.5]), 3000, FOR_SEGMENTS),
    "twenty-alike": Case(mix([0.3] * 20), 3000, FOR_SEGMENTS),
    "twenty-in-two": Case(mix([0.15, 0.45] * 10), 3000, FOR_SEGMENTS),
    "twenty-spread": Case(mix(np.linspace(0.1, 0.5, 20).tolist()), 3000, FOR_SEGMENTS),
    "three-m5": Case(mix([0.03, 0.12, 0.25], five_outcomes), 3000, FOR_SEGMENTS),
    "none": Case(change(two_outcomes(0.3), two_outcomes(0.3)), 6000, FOR_DRIFT),
    "up": Case(change(two_outcomes(0.15), two_outcomes(0.45)), 6000, FOR_DRIFT),
    "down": Case(change(two_outcomes(0.45), two_outcomes(0.15)), 6000, FOR_DRIFT),
    "up-elsewhere": Case(change(two_outcomes(0.25), two_outcomes(0.6), at=2300), 6000, FOR_DRIFT),
    "down-elsewhere": Case(change(two_outcomes(0.55), two_outcomes(0.35), at=3400), 6000, FOR_DRIFT),
    "slowly-up": Case(change(two_outcomes(0.15), two_outcomes(0.45), at=1500, over=3000), 6000, FOR_DRIFT),
    "slowly-down": Case(change(two_outcomes(0.45), two_outcomes(0.15), at=1500, over=3000), 6000, FOR_DRIFT),
    "up-m5": Case(change(five_outcomes(0.05), five_outcomes(0.22)), 6000, FOR_DRIFT),
    "down-m5": Case(change(five_outcomes(0.22), five_outcomes(0.05)), 6000, FOR_DRIFT),
    "both": Case(change(mix([0.1, 0.3, 0.5]), mix([0.4, 0.3, 0.2])), 6000, FOR_BOTH),
    "both-m5": Case(
        change(mix([0.03, 0.12, 0.25], five_outcomes), mix([0.2, 0.12, 0.05], five_outcomes)), 6000, FOR_BOTH
    ),
}


def episode(case: Case, learner_name: str, seed: int) -> Result:
    market = case.market
    learner_rng, market_rng = generators(seed)
    problem = Problem(market.outcome_values, market.max_payments, case.agents, "agents", segments=len(market.names))
    learner = LEARNERS[learner_name](problem, learner_rng)
    started = time.process_time()
    rounds = play(learner, market, market_rng, case.agents, "agents")
    regret = sum(part.agents * part.regret for row in rounds for part in row.by_segment)
    milliseconds = 1000 * (time.process_time() - started) / case.agents

    covered = []
    for segment, segment_market in enumerate(market.phase(case.agents).markets):
        advice = recommendation(CheckedLearner(learner, market), segment_market, segment)
        if advice["interval"]:
            low, high = advice["interval"]
            covered.append(low <= advice["utility"] <= high)
    return Result(
        regret=regret,
        milliseconds=milliseconds,
        changes_seen=len(learner.changes_seen()),
        covered=np.mean(covered) if covered else np.nan,
        drift_reported=learner.check_of_fit() == DRIFT,
    )


def measure(name: str, case: Case, learner: str, seeds: range) -> None:
    """Run one learner on one case, and print a line about all the seeds."""
    results = joblib.Parallel(-1)(joblib.delayed(episode)(case, learner, seed) for seed in seeds)
    regrets, milliseconds, changes, covered, drift_reports = np.transpose(results)
    print(
        f"{name}, {learner}: {estimate(regrets):±.1f}, worst {regrets.max():.0f}, {milliseconds.mean():.2f} ms,",
        f"a change seen in {np.count_nonzero(changes)} of {len(seeds)}, covered {covered.mean():.0%},",
        f"the check of fit says drift in {drift_reports.sum():.0f}",
        flush=True,
    )


if __name__ == "__main__":
    for chosen in sys.argv[1:] or CASES:
        for learner_name in CASES[chosen].learners:
            measure(chosen, CASES[chosen], learner_name, range(SEEDS))
