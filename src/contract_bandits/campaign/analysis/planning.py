"""Simulated pilots, to see what a real one will need before any money is spent."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.analysis.lift import lift_of
from contract_bandits.campaign.assignment.advisor import BayesAdvisor
from contract_bandits.campaign.assignment.offers import MAX_OFFERS_AT_ONCE, fitting
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import MAX_AMOUNT, Amount, Terms, cents, share
from contract_bandits.exceptions import UserError
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.protocol import Floats
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

MAX_PILOTS, MAX_LOOKS = 10_000, 5000
RANGE = {"low": 0.05, "median": 0.5, "high": 0.95}


class TakeUp(NamedTuple):
    """The share who reach the best outcome, by what it pays above the worst. The rest reach the worst."""

    bonuses: Floats  # In cents, rising.
    shares: Floats  # (pilots, points)


class Pilot(NamedTuple):
    verdict: str  # Or "budget", if that ran out first.
    offers: int
    spend: float
    worst_loss: float


def _take_up(
    guesses: Mapping[Amount, Amount], experiment: Path | None, columns: Mapping[str, Any], pilots: int, seed: int
) -> tuple[TakeUp, list[str]]:
    """Each pilot meets another of the curves that fit the experiment. A guess adds a point, or replaces one."""
    points, notes = dict[float, Floats](), []
    if experiment is not None:
        market = RecordedMarket(file=experiment, value=MAX_AMOUNT, **columns)
        points = dict(zip((100 * market.payments).round(6), market.plausible(seed, pilots).T, strict=True))
        notes = market.notes
    bonuses = [cents(payment, "the payment of a take-up") for payment in guesses]
    if len(set(bonuses)) < len(bonuses):
        raise UserError("the take-up at one payment is guessed twice")
    for bonus, (payment, guess) in zip(bonuses, guesses.items(), strict=True):
        if bonus < 0:
            raise UserError(f"the payment of a take-up should be 0 or more, not {payment}")
        points[bonus] = np.full(pilots, share(guess, f"the take-up at {payment}"))
    if 0 not in points or len(points) < 2:
        raise UserError(
            "a plan needs the take-up with no pay and with some pay, from an experiment or from guesses "
            "such as --take-up 0=0.3 --take-up 2=0.6"
        )
    return TakeUp(np.array(sorted(points)), np.column_stack([points[bonus] for bonus in sorted(points)])), notes


def _play(terms: Terms, take_up: TakeUp, batch: int, max_offers: int, number: int) -> Pilot:
    """All of a batch's outcomes come in before the next, and the owner stops at the first verdict."""
    rng, values = np.random.default_rng([terms.seed, number, 1]), np.array(terms.values)
    advisor, (worst, best) = BayesAdvisor(terms, 1, number), _extremes(terms)
    shares, none = take_up.shares[number], np.zeros(max_offers, dtype=np.int64)
    records = Records(
        payments=np.zeros((max_offers, len(values)), dtype=np.int64),
        outcomes=none.copy(),
        times=none,
        segments=none,
        agents=np.arange(max_offers),
        control=rng.random(max_offers) < terms.control_share,
        control_probabilities=np.full(max_offers, terms.control_share),
    )
    verdict, made, spend, gain, worst_loss = "open", 0, 0, 0.0, 0.0
    with threadpool_limits(1):
        while verdict == "open" and made < max_offers:
            contracts = advisor.offers([0] * min(batch, max_offers - made))
            if not (count := fitting(contracts, math.inf if terms.budget is None else terms.budget - spend)):
                verdict = "budget"
                break
            new = records.take(slice(made, made + count))
            new.payments[:] = np.array(contracts[:count]) * ~new.control[:, None]
            chances = np.interp(new.payments[:, best] - new.payments[:, worst], take_up.bonuses, shares)
            new.outcomes[:] = np.where(rng.random(count) < chances, best, worst)
            advisor.tell(new)
            extra = (chances - shares[0]) * (values[best] - values[worst])
            gain += (extra - chances * new.payments[:, best] - (1 - chances) * new.payments[:, worst]).sum()
            made, spend, worst_loss = made + count, spend + int(new.paid().sum()), max(worst_loss, -gain)
            verdict = lift.verdict if (lift := lift_of(records.take(slice(made)), terms.values)) else "open"
    return Pilot(verdict, made, spend / 100, worst_loss / 100)


def _extremes(terms: Terms) -> tuple[int, int]:
    """The worst outcome and the best. Of equally bad ones, it takes one that is unpaid."""
    order = np.lexsort((terms.max_payments, terms.values))
    return int(order[0]), int(order[-1])


def _range(values: list[float]) -> dict[str, float | None]:
    """Percentiles; None where one is infinite."""
    found = np.quantile(values, list(RANGE.values()), method="inverted_cdf").tolist()
    return {name: round(value, 2) if math.isfinite(value) else None for name, value in zip(RANGE, found, strict=True)}


def plan(
    terms: Terms,
    take_up: Mapping[Amount, Amount],
    experiment: Path | None,
    columns: Mapping[str, Any],
    batch: int,
    max_offers: int,
    pilots: int,
) -> dict[str, Any]:
    for name, size, limit in (
        ("batch", batch, MAX_OFFERS_AT_ONCE),
        ("most offers", max_offers, min(MAX_OFFERS_AT_ONCE, MAX_LOOKS * batch)),
        ("number of pilots", pilots, MAX_PILOTS),
    ):
        if not 1 <= size <= limit:
            raise UserError(f"the {name} should be 1 to {limit:,}, not {size:,}")
    if not terms.control_share:
        raise UserError("a pilot without a control group cannot show a gain; give it a control share, such as 0.1")
    curve, notes = _take_up(take_up, experiment, columns, pilots, terms.seed)
    worst, best = (terms.names[outcome] for outcome in _extremes(terms))
    notes.append(
        f"Take-up is the share who reach {best!r}, and the rest reach {worst!r}. It follows straight lines "
        f"between the payments given, and stays level past {curve.bonuses[-1] / 100:,.2f}."
    )
    if terms.learner == "hgpucb":
        notes.append("The simulated pilots use the learner outcome_bayes, not hgpucb.")
    play = partial(_play, terms, curve, batch, max_offers)
    with progress("Pilots", pilots, "pilot") as advance:
        played = in_parallel(play, range(pilots), min(available_cores(), 1 + pilots // 10), lambda _: advance(1))
    needed = _range([pilot.offers if pilot.verdict == "shown" else math.inf for pilot in played])
    return {
        "pilots": pilots,
        "batch": batch,
        "max_offers": max_offers,
        "endings": {
            name: sum(pilot.verdict == name for pilot in played) / pilots
            for name in ("shown", "ruled out", "open", "budget")
        },
        "offers_to_show_gain": {name: offers and int(offers) for name, offers in needed.items()},
        "spend": _range([pilot.spend for pilot in played]),
        "worst_loss": _range([pilot.worst_loss for pilot in played]),
        "budget": None if terms.budget is None else terms.budget / 100,
        "notes": notes,
    }
