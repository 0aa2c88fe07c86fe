"""The fleet example's figures in docs/fleet-bonus.md: what the learner earns, and how large pilots turn out."""

import shlex
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits import Problem
from contract_bandits.campaign import Campaign
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import generators
from contract_bandits.fleet.market import FleetMarket
from contract_bandits.fleet.results import MarketAnalysis
from contract_bandits.learners.outcome_bayes import OutcomeBayes
from contract_bandits.report.statistics import estimate
from contract_bandits.support.workers import available_cores, in_parallel

SEEDS = range(30)
STAYS = 5000
BATCH = 50  # Offers between two looks at a pilot.
PATIENCE = 5  # A pilot is given up at this many times the offers that the report asks for.


def results_of(market: FleetMarket) -> MarketAnalysis:
    return MarketAnalysis.from_json(market.describe()["fleet"])


def shares_of_gain(market: FleetMarket, seed: int) -> list[float]:
    """The learner's share of the best contract's gain over no bonus: by tier values, and in true profit."""
    learner_rng, market_rng = generators(seed)
    learner = OutcomeBayes(Problem(market.outcome_values, market.max_payments, STAYS, "agents"), learner_rng)
    with threadpool_limits(1):
        rounds = list(play(learner, market, market_rng, STAYS, "agents"))
    best = results_of(market).bonus.best
    unpaid = market.describe()["no_incentive_utility"]
    utility, profit = np.mean([[row.expected_utility, row.diagnostics["true_profit"]] for row in rounds], axis=0)
    return [
        (utility - unpaid) / (market.optimum().utility - unpaid),
        (profit - best.unpaid_profit) / (best.profit - best.unpaid_profit),
    ]


def pilot_size(market: FleetMarket, seed: int) -> float:
    """The offers until the report's own campaign shows a gain."""
    pilot = results_of(market).pilot
    rng = np.random.default_rng(seed)
    values = dict(word.split("=") for word in shlex.split(pilot.command) if "=" in word)
    terms = {"unpaid": ["declined"], "control_share": pilot.control_share, "budget": pilot.budget, "seed": seed}
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        campaign = Campaign.new(Path(folder, "pilot.db"), values, max(values.values(), key=float), **terms)
        for made in range(BATCH, PATIENCE * pilot.offers, BATCH):
            for offer in campaign.offer(BATCH):
                counts = market.drivers.sample(np.array([offer["payments"][name] for name in values]), 1, rng)
                campaign.record(offer["id"], list(values)[counts.argmax()])
            if campaign.lift()["verdict"] == "shown":
                return made
    return np.inf


if __name__ == "__main__":
    example = FleetMarket()
    promised = results_of(example).pilot.offers
    example.optimum()  # Solved once here, and not in every worker.
    shares = np.array(in_parallel(partial(shares_of_gain, example), SEEDS, available_cores(), lambda _: None))
    for name, column in zip(("by tier values", "in true profit"), 100 * shares.T, strict=True):
        print(f"Share of the gain {name}: {estimate(column):±.1f} %; the worst are {np.sort(column)[:4].round()}")
    sizes = in_parallel(partial(pilot_size, example), SEEDS, available_cores(), lambda _: None)
    print(f"Pilots of {promised} offers took a median of {np.median(sizes):.0f}, from {min(sizes)} to {max(sizes)}")
