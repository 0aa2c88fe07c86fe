"""Offers that differ in worth: the learner's share of the best profit, and how often the lift's interval misses.

Name profit, lift or rollout to run only those. The seeds start at 0, and tuning used those from 1000.
"""

import sys
from collections.abc import Callable
from typing import NamedTuple

import joblib
import numpy as np
from omegaconf import OmegaConf
from scipy import special

from contract_bandits import Problem
from contract_bandits.campaign.analysis.lift import estimate_lift
from contract_bandits.campaign.planning.simulation import assigned_offers
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.protocol import Floats, Ints
from contract_bandits.report.statistics import estimate
from contract_bandits.runner.configs import builtin_configs

OFFERS = 3000
BATCH = 50
CAP = 2.67
CENT = 0.01
THORNTON = OmegaConf.load(builtin_configs() / "env" / "thornton.yaml").env
CURVES = {
    "gentle": lambda pay: special.ndtr((pay - 1) / 0.5),
    "steep": lambda pay: 0.05 + 0.85 * special.ndtr((pay - 0.8) / 0.2),
    "Thornton": lambda pay: np.interp(pay, THORNTON.payments, np.divide(THORNTON.accepted, THORNTON.offered)),
}
PEOPLE = 100
WEEKS = 26
PILOTS = 200


def lognormal(batches: Ints, rng: np.random.Generator) -> Floats:
    return np.minimum(0.6 * np.exp(1.1 * rng.normal(size=len(batches))), 10)


def shares_of_best(curve_name: str, seed: int, drift: bool) -> tuple[float, float]:
    """The profit of the learner and of the best fixed payment, as shares of that of the best one for each offer."""
    curve = CURVES[curve_name]
    learner_rng, rng = np.random.default_rng(seed).spawn(2)
    worths = lognormal(np.arange(OFFERS), rng)
    problem = Problem([0, 1 / CAP], [0, 1], horizon=sys.maxsize, horizon_unit="agents")
    learner = OutcomeBayes(problem, learner_rng, payment_step=CENT / CAP, drift=drift)
    profit = 0.0
    for batch in worths.reshape(-1, BATCH):
        contracts = np.array([learner.ask(values=[0, worth / CAP]).contract for worth in batch])
        pay = CAP * contracts[:, 1]
        profit += curve(pay) @ (batch - pay)
        for contract, accepted in zip(contracts, rng.random(BATCH) < curve(pay), strict=True):
            learner.tell(contract, [1 - accepted, accepted])
    payments = np.arange(0, CAP + CENT / 2, CENT)
    by_payment = curve(payments) * (worths[:, None] - payments)
    best = by_payment.max(axis=1).sum()
    return profit / best, by_payment.sum(axis=0).max() / best


def profit() -> None:
    for drift, seeds in ((False, 30), (True, 6)):
        for name in CURVES:
            jobs = [joblib.delayed(shares_of_best)(name, seed, drift) for seed in range(seeds)]
            learner, fixed = 100 * np.transpose(joblib.Parallel(-1)(jobs))
            print(
                f"{name}, drift={drift}: {estimate(learner):±.1f} %, worst {learner.min():.1f} %,",
                f"best fixed payment {fixed.mean():.0f} %",
                flush=True,
            )


class Scenario(NamedTuple):
    worths: Callable[[Ints, np.random.Generator], Floats]  # From each offer's batch.
    unpaid: Callable[[Floats], Floats]  # The take-up without pay, by worth.
    forecast_noise: float = 0.0  # The deviation of the log of the realised over the expected worth.
    has_forecasts: bool = True


def rare_peaks(batches: Ints, rng: np.random.Generator) -> Floats:
    return np.where(rng.random(len(batches)) < 0.02, 50, 0.5)


def peak_days(batches: Ints, rng: np.random.Generator) -> Floats:
    days = batches.max() + 1
    return ((rng.random(days) < 0.25) * 3 * np.exp(rng.normal(size=days)))[batches]


SCENARIOS = {
    "lognormal": Scenario(lognormal, lambda worths: np.full(len(worths), 0.3)),
    "rare peaks": Scenario(rare_peaks, lambda worths: np.full(len(worths), 0.1)),
    "rare peaks, on which more accept unpaid": Scenario(rare_peaks, lambda worths: np.where(worths > 1, 0.6, 0.05)),
    "peak days": Scenario(peak_days, lambda worths: np.full(len(worths), 0.2)),
    "noisy forecasts": Scenario(lognormal, lambda worths: np.full(len(worths), 0.3), forecast_noise=1.0),
    "realised values alone": Scenario(lognormal, lambda worths: np.full(len(worths), 0.3), has_forecasts=False),
}


def pilot(name: str, rollout: bool, seed: int) -> tuple[bool, bool]:
    """Whether the interval ever missed, and whether it ever showed the gain. Pay is a quarter of the worth."""
    scenario = SCENARIOS[name]
    rng = np.random.default_rng(seed)
    terms = Terms.parse(
        {"no": 0, "yes": 1}, 20, unpaid=["no"], control_share=0.1, rollout="12w" if rollout else None, seed=seed
    )
    positions = np.arange(PEOPLE * WEEKS if rollout else OFFERS)
    batches = positions // PEOPLE
    agents = positions % PEOPLE if rollout else positions
    records = assigned_offers(agents, batches * WEEK, terms, rng)
    worths = scenario.worths(batches, rng)
    forecasts = worths if scenario.has_forecasts else np.ones(len(worths))
    pay = np.round(forecasts / 4, 2) * ~records.control

    # Half the variance in keenness is a person's own, and any pay wins over half of those who would decline.
    keenness = rng.normal(size=agents.max() + 1)[agents]
    unpaid = special.ndtr(np.sqrt(2) * special.ndtri(scenario.unpaid(worths)) + keenness)
    take_up = np.where(pay > 0, (1 + unpaid) / 2, unpaid)
    noise = scenario.forecast_noise
    realised = worths * np.exp(noise * rng.normal(size=len(worths)) - noise**2 / 2)
    accepted = rng.random(len(worths)) < take_up
    records = records._replace(
        payments=np.round(100 * np.column_stack([0 * pay, pay])).astype(np.int64),
        outcomes=accepted.astype(np.int64),
        expected_values=100 * np.column_stack([0 * worths, worths]) if scenario.has_forecasts else None,
        realised_values=np.where(accepted, 100 * realised, np.nan),
    )
    gains = take_up * (worths - pay) - unpaid * worths
    missed = shown = False
    for end in range(PEOPLE, len(positions) + 1, PEOPLE):
        so_far = records.take(slice(end))
        if lift := estimate_lift(so_far, terms):
            truth = gains[:end][~so_far.control & (so_far.control_probabilities > 0)].mean()
            missed |= not lift.low - 1e-9 <= truth <= lift.high + 1e-9
            shown |= lift.low > 0
    return missed, shown


def coverage(rollout: bool, seeds: range = range(PILOTS)) -> None:
    for name in SCENARIOS:
        missed, shown = np.sum(
            joblib.Parallel(-1)(joblib.delayed(pilot)(name, rollout, seed) for seed in seeds), axis=0
        )
        print(f"{name}: of {len(seeds)} pilots, {missed} ever missed and {shown} showed the gain", flush=True)


if __name__ == "__main__":
    benchmarks = {"profit": profit, "lift": lambda: coverage(rollout=False), "rollout": lambda: coverage(rollout=True)}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
