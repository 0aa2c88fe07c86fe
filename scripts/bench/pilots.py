"""Whether a campaign's statistics hold: the lift's interval in simulated pilots, and `plan` beside played ones.

Name coverage or planning to run only that.
"""

import contextlib
import io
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

from contract_bandits.campaign.analysis.lift import lift_of
from contract_bandits.campaign.assignment.advisor import BayesAdvisor
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.cli.main import main
from contract_bandits.protocol import Floats
from contract_bandits.runner.configs import builtin_configs

VALUE, CAP, CONTROL_SHARE = 5, 2.67, 0.1
PILOTS, BATCH, OFFERS = 250, 25, 2000
PLAYED, PLAYED_BATCH = 100, 50
STUDY = OmegaConf.load(builtin_configs() / "env" / "thornton.yaml").env
PAYMENTS, SHARES = np.array(STUDY.payments), np.divide(STUDY.accepted, STUDY.offered)


class World(NamedTuple):
    accepting: Callable[[Floats, Floats, Floats], Floats]  # By pay, by the share of the pilot gone, and by keenness.
    people: int | None = None  # If so, offers go to these few again and again, to some far more than to others.


WORLDS = {
    "Thornton": World(lambda pay, time, keen: np.interp(pay, PAYMENTS, SHARES)),
    "pay changes nothing": World(lambda pay, time, keen: 0.4 + 0 * pay),
    "no gain at any pay": World(lambda pay, time, keen: 0.3 * VALUE / (VALUE - pay)),
    "rare take-up": World(lambda pay, time, keen: 0.01 + 0.04 * (1 - np.exp(-pay))),
    "pay puts people off": World(
        lambda pay, time, keen: np.where(pay == 0, 0.6, 0.25 + 0.5 * special.ndtr((pay - 1.8) / 0.4))
    ),
    "drift": World(lambda pay, time, keen: 0.7 - 0.6 * time + 0.25 * (pay > 0.5 + 1.5 * (time > 0.5))),
    "repeated, set in their ways": World(lambda pay, time, keen: 1.0 * (keen + 0.2 * pay > 0.7), 400),
    "repeated, few": World(lambda pay, time, keen: special.ndtr(3 * (keen - 0.6) + 0.5 * pay), 100),
}


def ever_missed(world: World, seed: int) -> tuple[bool, float]:
    """Whether the interval missed at any look, and the offers until it first showed a gain."""
    rng = np.random.default_rng([seed, 1])
    settings = {"learner": "outcome_bayes", "shift_invariant": True, "seed": seed}
    terms = Terms.of({"no": 0, "yes": VALUE}, CAP, ["no"], None, CONTROL_SHARE, **settings)
    advisor, people, times = BayesAdvisor(terms, 1, 0), world.people or OFFERS, np.arange(OFFERS) / OFFERS
    agents = rng.choice(people, OFFERS, p=rng.dirichlet(np.ones(people))) if world.people else np.arange(OFFERS)
    control, keen = (rng.random(people) < CONTROL_SHARE)[agents], rng.random(people)[agents]
    payments, outcomes, zeros = np.zeros((OFFERS, 2), dtype=np.int64), *np.zeros((2, OFFERS), dtype=np.int64)
    records = Records(payments, outcomes, zeros, zeros, agents, control, np.full(OFFERS, CONTROL_SHARE))
    gains, missed, shown = np.zeros(OFFERS), False, np.inf
    for end in range(BATCH, OFFERS + 1, BATCH):
        new = slice(end - BATCH, end)
        payments[new] = np.array(advisor.offers([0] * BATCH)) * ~control[new, None]
        pay = payments[new, 1] / 100
        outcomes[new] = rng.random(BATCH) < world.accepting(pay, times[new], keen[new])
        # The truth is for the people at large, of whom the pilot's are a sample.
        paid, unpaid = (
            np.mean([world.accepting(amount, times[new], one) for one in np.linspace(0.005, 0.995, 100)], axis=0)
            for amount in (pay, 0 * pay)
        )
        gains[new] = paid * (VALUE - pay) - unpaid * VALUE
        advisor.tell(records.take(new))
        if lift := lift_of(records.take(slice(end)), terms.values):
            missed |= not lift.low <= gains[:end][~control[:end]].mean() <= lift.high
            shown = min(shown, end) if lift.verdict == "shown" else shown
    return missed, shown


def coverage() -> None:
    for name, world in WORLDS.items():
        jobs = (joblib.delayed(ever_missed)(world, seed) for seed in range(PILOTS))
        missed, shown = np.transpose(joblib.Parallel(-1)(jobs))
        print(
            f"{name}: missed in {missed.sum():.0f} of {PILOTS}, showed a gain in {np.isfinite(shown).sum()}", flush=True
        )


def command(*arguments: object) -> Any:
    with contextlib.redirect_stdout(output := io.StringIO()):
        assert main(["campaign", *map(str, arguments)]) == 0
    return json.loads(output.getvalue()) if "--json" in arguments else None


TERMS = ["--outcome", "no=0", "--outcome", f"yes={VALUE}", "--unpaid", "no", "--max-payment", CAP]


def played(shares: Floats, seed: int) -> tuple[int, float, float]:
    """The offers, the spend and the worst loss of a pilot that is run with the commands until it has a verdict."""
    rng, gain, worst = np.random.default_rng([seed, 2]), 0.0, 0.0
    with tempfile.TemporaryDirectory() as folder:
        file, results = Path(folder, "pilot.db"), Path(folder, "results.csv")
        command("new", file, *TERMS, "--control-share", CONTROL_SHARE, "--seed", seed)
        while (status := command("status", file, "--json"))["verdict"] == "open":
            offers = command("offer", file, "--count", PLAYED_BATCH, "--json")
            pay = np.array([offer["payments"]["yes"] for offer in offers])
            chances = np.interp(pay, PAYMENTS, shares)
            outcomes = np.where(rng.random(len(offers)) < chances, "yes", "no")
            lines = (f"{offer['id']},{outcome}" for offer, outcome in zip(offers, outcomes, strict=True))
            results.write_text("\n".join(["id,outcome", *lines]))
            command("record", file, "--csv", results)
            gain += (chances * (VALUE - pay) - shares[0] * VALUE).sum()
            worst = max(worst, -gain)
    return status["recorded"], status["spent"], worst


def planning() -> None:
    for name, shares in (
        ("Thornton", SHARES),
        ("small pay puts people off", np.array([3, 1, 1, 1.5, 3, 8, 8.6, 8.6]) / 10),
    ):
        guesses = [f"--take-up={pay:.2f}={share}" for pay, share in zip(PAYMENTS, shares, strict=True)]
        plan = command("plan", *TERMS, *guesses, "--batch", PLAYED_BATCH, "--pilots", 200, "--json")
        pilots = np.array(joblib.Parallel(-1)(joblib.delayed(played)(shares, seed) for seed in range(PLAYED)))
        for key, values in zip(("offers_to_show_gain", "spend", "worst_loss"), pilots.T, strict=True):
            low, _, high = planned = list(plan[key].values())
            found = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").round(1).tolist()
            inside = np.count_nonzero((low <= values.round(2)) & (values.round(2) <= high))
            print(f"{name}, {key}: planned {planned}, played {found}, {inside} of {PLAYED} in range", flush=True)


if __name__ == "__main__":
    benchmarks = {function.__name__: function for function in (coverage, planning)}
    for chosen in sys.argv[1:] or benchmarks:
        benchmarks[chosen]()
