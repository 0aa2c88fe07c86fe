"""Power analysis by simulation: the offers and the money that a pilot will need, before any is spent."""

import math
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.campaign.amounts import MAX_TICKS, Amount, parse_share
from contract_bandits.campaign.analysis.simulation import SimulatedPilot, TakeUpCurves, simulate_pilot
from contract_bandits.campaign.assignment.offers import MAX_OFFERS_AT_ONCE
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.protocol import Floats
from contract_bandits.results.pilot import Ending, Percentiles, PilotPlan
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

MAX_PILOTS = 10_000
MAX_BATCHES = 5000  # In one pilot.
PILOTS_PER_EXTRA_WORKER = 10  # Fewer would not repay starting a process.
ENDINGS: tuple[Ending, ...] = ("shown", "ruled out", "open", "budget")


def plan_pilot(
    terms: Terms,
    *,
    guesses: Mapping[Amount, Amount],
    experiment: Path | None,
    experiment_options: Mapping[str, Any],
    batch: int,
    max_offers: int,
    pilots: int,
) -> PilotPlan:
    """Simulate pilots and summarise them, as `Campaign.plan` describes. The options go to `RecordedMarket`."""
    _require_in_range("batch", batch, MAX_OFFERS_AT_ONCE)
    _require_in_range("most offers", max_offers, min(MAX_OFFERS_AT_ONCE, MAX_BATCHES * batch))
    _require_in_range("number of pilots", pilots, MAX_PILOTS)
    if not terms.control_share:
        raise UserError("a pilot without a control group cannot show a gain; give it a control share, such as 0.1")

    shares_by_bonus: dict[float, Floats] = {}
    notes = []
    if experiment is not None:
        # Only the market's curve is used. Giving it a value keeps it from asking for one.
        market = RecordedMarket(file=experiment, value=terms.precision.to_money(MAX_TICKS), **experiment_options)
        shares_by_bonus |= _posterior_shares(market, terms, pilots)
        notes += market.notes
    shares_by_bonus |= _guessed_shares(guesses, terms, pilots)
    take_up = _take_up_curves(shares_by_bonus)
    notes += _assumptions(terms, take_up)

    results = _simulate_all(terms, take_up, batch=batch, max_offers=max_offers, pilots=pilots)
    offers_needed = [pilot.offers if pilot.ending == "shown" else math.inf for pilot in results]
    return PilotPlan(
        pilots=pilots,
        batch=batch,
        max_offers=max_offers,
        endings={ending: sum(pilot.ending == ending for pilot in results) / pilots for ending in ENDINGS},
        offers_to_show_gain=_percentiles(offers_needed, decimals=None),
        spend=_percentiles([pilot.spend for pilot in results], decimals=terms.decimals),
        worst_loss=_percentiles([pilot.worst_loss for pilot in results], decimals=terms.decimals),
        budget=terms.precision.to_money(terms.budget),
        notes=notes,
    )


def _require_in_range(name: str, size: int, limit: int) -> None:
    if not 1 <= size <= limit:
        raise UserError(f"the {name} should be 1 to {limit:,}, not {size:,}")


def _posterior_shares(market: RecordedMarket, terms: Terms, pilots: int) -> dict[float, Floats]:
    """Draw a take-up for each pilot at each of an experiment's payments, so that the plan includes its uncertainty."""
    bonuses = (terms.precision.ticks_per_unit * market.payments).round(6)
    return dict(zip(bonuses, market.posterior_curves(terms.seed, pilots).T, strict=True))


def _guessed_shares(guesses: Mapping[Amount, Amount], terms: Terms, pilots: int) -> dict[float, Floats]:
    """Parse the user's guesses into the same take-up for every pilot, by the bonus in ticks."""
    bonuses = [terms.precision.parse(payment, "the payment of a take-up") for payment in guesses]
    if len(set(bonuses)) < len(bonuses):
        raise UserError("the take-up at one payment is guessed twice")
    shares: dict[float, Floats] = {}
    for bonus, (payment, guess) in zip(bonuses, guesses.items(), strict=True):
        if bonus < 0:
            raise UserError(f"the payment of a take-up should be 0 or more, not {payment}")
        shares[bonus] = np.full(pilots, parse_share(guess, f"the take-up at {payment}"))
    return shares


def _take_up_curves(shares_by_bonus: dict[float, Floats]) -> TakeUpCurves:
    if 0 not in shares_by_bonus or len(shares_by_bonus) < 2:
        raise UserError(
            "a plan needs the take-up with no pay and with some pay, from an experiment or from guesses "
            "such as --take-up 0=0.3 --take-up 2=0.6"
        )
    bonuses = sorted(shares_by_bonus)
    return TakeUpCurves(np.array(bonuses), np.column_stack([shares_by_bonus[bonus] for bonus in bonuses]))


def _assumptions(terms: Terms, take_up: TakeUpCurves) -> list[str]:
    """Write the notes that say what the simulation assumes."""
    worst = terms.worst_outcome
    best = terms.best_outcome
    last_bonus = terms.precision.format(round(take_up.bonuses[-1]))
    notes = [
        f"Take-up is the share who reach {terms.names[best]!r}, and the rest reach {terms.names[worst]!r}. It follows "
        f"straight lines between the payments given, and stays level past {last_bonus}."
    ]
    if terms.deadline is not None:
        notes.append(
            "Each simulated batch has its outcomes before the next is made. If outcomes wait for the deadline of "
            f"{terms.deadline_text()}, set --batch to the offers that you make in that time."
        )
    if terms.learner == "hgpucb":
        notes.append("The simulated pilots use the learner outcome_bayes, not hgpucb.")
    return notes


def _simulate_all(
    terms: Terms, take_up: TakeUpCurves, *, batch: int, max_offers: int, pilots: int
) -> list[SimulatedPilot]:
    simulate = partial(simulate_pilot, terms=terms, take_up=take_up, batch=batch, max_offers=max_offers)
    workers = min(available_cores(), 1 + pilots // PILOTS_PER_EXTRA_WORKER)
    with progress("Pilots", pilots, "pilot") as advance:
        return in_parallel(simulate, range(pilots), workers, lambda _: advance(1))


def _percentiles(values: list[float], decimals: int | None) -> Percentiles:
    """Take the 5th, 50th and 95th percentile. As with `round`, `decimals` of None gives integers."""
    quantiles = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    low, median, high = (round(value, decimals) if math.isfinite(value) else None for value in quantiles)
    return Percentiles(low, median, high)
