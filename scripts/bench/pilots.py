"""Check a campaign's statistics by simulation.

`coverage` counts how often the lift's interval misses the truth. `planning` compares `campaign plan` with pilots that
are played through the commands. Name one of them to run only that.
"""

import contextlib
import io
import itertools
import json
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
from omegaconf import OmegaConf
from scipy import special

from contract_bandits.campaign.planning.simulation import SimulatedOperator, play_pilot
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.cli.main import main
from contract_bandits.protocol import Floats, Ints
from contract_bandits.runner.configs import builtin_configs

VALUE = 5  # Of an acceptance.
MAX_PAYMENT = 2.67
CONTROL_SHARE = 0.1
TERMS_FLAGS = ["--outcome", "no=0", "--outcome", f"yes={VALUE}", "--unpaid", "no", "--max-payment", MAX_PAYMENT]

COVERAGE_PILOTS = 250
COVERAGE_BATCH = 25
COVERAGE_OFFERS = 2000

PLANNED_PILOTS = 200
PLAYED_PILOTS = 100
PLANNING_BATCH = 50

THORNTON = OmegaConf.load(builtin_configs() / "env" / "thornton.yaml").env
PAYMENTS = np.array(THORNTON.payments)
THORNTON_SHARES = np.divide(THORNTON.accepted, THORNTON.offered)
CROWDING_OUT_SHARES = np.array([3, 1, 1, 1.5, 3, 8, 8.6, 8.6]) / 10
KEENNESS_GRID = np.linspace(0.005, 0.995, 100)


class Scenario(NamedTuple):
    """How the simulated agents behave."""

    # The chance of accepting, from the pay, the share of the pilot that has passed, and the agent's keenness in [0, 1].
    take_up: Callable[[Floats, Floats, Floats], Floats]
    people: int | None = None  # If given, the offers go to so many people again and again, to some far more often.


SCENARIOS = {
    "Thornton": Scenario(lambda pay, time, keen: np.interp(pay, PAYMENTS, THORNTON_SHARES)),
    "pay changes nothing": Scenario(lambda pay, time, keen: np.full_like(pay, 0.4)),
    "no gain at any pay": Scenario(lambda pay, time, keen: 0.3 * VALUE / (VALUE - pay)),
    "rare take-up": Scenario(lambda pay, time, keen: 0.01 + 0.04 * (1 - np.exp(-pay))),
    "pay puts people off": Scenario(
        lambda pay, time, keen: np.where(pay == 0, 0.6, 0.25 + 0.5 * special.ndtr((pay - 1.8) / 0.4))
    ),
    "drift": Scenario(lambda pay, time, keen: 0.7 - 0.6 * time + 0.25 * (pay > np.where(time > 0.5, 2.0, 0.5))),
    "repeated, set in their ways": Scenario(
        lambda pay, time, keen: np.where(keen + 0.2 * pay > 0.7, 1.0, 0.0), people=400
    ),
    "repeated, few": Scenario(lambda pay, time, keen: special.ndtr(3 * (keen - 0.6) + 0.5 * pay), people=100),
}


class CoverageResult(NamedTuple):
    missed: bool  # The interval missed the true lift at some look.
    showed_gain: bool


class PlayedPilot(NamedTuple):
    """The fields are named after the keys of a plan."""

    offers_to_show_gain: int
    spend: float
    worst_loss: float


def draw_agents(scenario: Scenario, rng: np.random.Generator) -> tuple[Records, Floats]:
    """Draw who gets each offer. Returns records without payments or outcomes, and the keenness behind each offer."""
    if scenario.people is None:
        people = COVERAGE_OFFERS
        agents = np.arange(COVERAGE_OFFERS)
    else:
        people = scenario.people
        agents = rng.choice(people, COVERAGE_OFFERS, p=rng.dirichlet(np.ones(people)))
    in_control = rng.random(people) < CONTROL_SHARE
    keenness = rng.random(people)
    records = Records.blank(agents, outcome_count=2)._replace(
        control=in_control[agents],
        control_probabilities=np.full(COVERAGE_OFFERS, CONTROL_SHARE),
        batches=np.arange(COVERAGE_OFFERS) // COVERAGE_BATCH,
    )
    return records, keenness[agents]


def true_gains(scenario: Scenario, pay: Floats, times: Floats) -> Floats:
    """Each offer's expected profit over no pay, in the population of which the pilot's agents are a sample."""

    def mean_take_up(amounts: Floats) -> Floats:
        return np.mean([scenario.take_up(amounts, times, keen) for keen in KEENNESS_GRID], axis=0)

    return mean_take_up(pay) * (VALUE - pay) - mean_take_up(np.zeros_like(pay)) * VALUE


def check_coverage(scenario: Scenario, seed: int) -> CoverageResult:
    """Run one pilot with the real learner, and compare the interval with the truth after every batch."""
    rng = np.random.default_rng([seed, 1])
    terms = Terms.parse({"no": 0, "yes": VALUE}, MAX_PAYMENT, unpaid=["no"], seed=seed, control_share=CONTROL_SHARE)
    operator = SimulatedOperator(terms, stream=0, people_return=False)
    records, keenness = draw_agents(scenario, rng)
    times = np.arange(COVERAGE_OFFERS) / COVERAGE_OFFERS
    gains = np.zeros(COVERAGE_OFFERS)

    def respond(rows: slice) -> Ints:
        pay = records.payments[rows, 1] / 100
        gains[rows] = true_gains(scenario, pay, times[rows])
        return (rng.random(len(pay)) < scenario.take_up(pay, times[rows], keenness[rows])).astype(int)

    missed = showed_gain = False
    for so_far, _, lift in play_pilot(records, terms, itertools.repeat(COVERAGE_BATCH), respond, operator):
        if lift is not None:
            true_lift = gains[: len(so_far.agents)][~so_far.control].mean()
            missed |= not lift.low <= true_lift <= lift.high
            showed_gain |= lift.verdict == "shown"
    return CoverageResult(missed, showed_gain)


def coverage() -> None:
    for name, scenario in SCENARIOS.items():
        jobs = (joblib.delayed(check_coverage)(scenario, seed) for seed in range(COVERAGE_PILOTS))
        results = joblib.Parallel(n_jobs=-1)(jobs)
        missed = sum(result.missed for result in results)
        showed_gain = sum(result.showed_gain for result in results)
        print(f"{name}: missed in {missed} of {COVERAGE_PILOTS}, showed a gain in {showed_gain}", flush=True)


def command(*arguments: object) -> Any:
    """Run a `campaign` command in this process. With --json, return what it prints."""
    output = io.StringIO()
    with contextlib.redirect_stdout(output):
        assert main(["campaign", *map(str, arguments)]) == 0
    return json.loads(output.getvalue()) if "--json" in arguments else None


def play_through_files(shares: Floats, seed: int) -> PlayedPilot:
    """Run a pilot through the commands until it has a verdict. `shares` is the take-up at each of `PAYMENTS`."""
    rng = np.random.default_rng([seed, 2])
    gain = worst_loss = 0.0
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "pilot.db")
        results = Path(folder, "results.csv")
        command("new", file, *TERMS_FLAGS, "--control-share", CONTROL_SHARE, "--seed", seed)
        status = command("status", file, "--json")
        while status["verdict"] == "open":
            offers = command("offer", file, "--count", PLANNING_BATCH, "--json")
            pay = np.array([offer["payments"]["yes"] for offer in offers])
            chances = np.interp(pay, PAYMENTS, shares)
            outcomes = np.where(rng.random(len(offers)) < chances, "yes", "no")
            lines = [f"{offer['id']},{outcome}" for offer, outcome in zip(offers, outcomes, strict=True)]
            results.write_text("\n".join(["id,outcome", *lines]))
            command("record", file, "--csv", results)
            gain += (chances * (VALUE - pay) - shares[0] * VALUE).sum()
            worst_loss = max(worst_loss, -gain)
            status = command("status", file, "--json")
    return PlayedPilot(status["recorded"], status["spent"], worst_loss)


def planning() -> None:
    for name, shares in {"Thornton": THORNTON_SHARES, "small pay puts people off": CROWDING_OUT_SHARES}.items():
        guesses = [f"--take-up={pay:.2f}={share}" for pay, share in zip(PAYMENTS, shares, strict=True)]
        plan = command("plan", *TERMS_FLAGS, *guesses, "--batch", PLANNING_BATCH, "--pilots", PLANNED_PILOTS, "--json")
        jobs = (joblib.delayed(play_through_files)(shares, seed) for seed in range(PLAYED_PILOTS))
        pilots = np.array(joblib.Parallel(n_jobs=-1)(jobs))
        for key, values in zip(PlayedPilot._fields, pilots.T, strict=True):
            planned = list(plan[key].values())
            played = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").round(1).tolist()
            rounded = values.round(2)
            inside = np.count_nonzero((plan[key]["low"] <= rounded) & (rounded <= plan[key]["high"]))
            print(
                f"{name}, {key}: planned {planned}, played {played}, {inside} of {PLAYED_PILOTS} in range", flush=True
            )


if __name__ == "__main__":
    benchmarks = {"coverage": coverage, "planning": planning}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
