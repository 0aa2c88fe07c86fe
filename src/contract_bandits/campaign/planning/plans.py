"""Power analysis by simulation: the offers and the money that a pilot will need, before any is spent."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import Any, NamedTuple, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.amounts import Amount, parse_share
from contract_bandits.campaign.assignment.offers import MAX_OFFERS_AT_ONCE
from contract_bandits.campaign.planning.population import Behaviour, Guesses, Population, take_up_curves
from contract_bandits.campaign.planning.simulation import SimulatedOperator, assigned_offers, play_pilot
from contract_bandits.campaign.results import DesignPlan, Ending, Percentiles, PilotPlan
from contract_bandits.campaign.terms import SUGGESTED_CONTROL_SHARE, SUGGESTED_ROLLOUT, Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.exceptions import UserError
from contract_bandits.markets.memory import Memory
from contract_bandits.protocol import Ints
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

DEFAULT_BATCH = 50
DEFAULT_MAX_OFFERS = 5000
DEFAULT_WEEKS = 26
DEFAULT_PERSISTENCE = 0.5
MAX_PERSISTENCE = 0.999
MAX_PILOTS = 10_000
MAX_BATCHES = 5000  # In one pilot.
MAX_PEOPLE = 10_000
MAX_WEEKS = 156
PILOTS_PER_EXTRA_WORKER = 10  # Fewer would not repay starting a process.
AGENTS_STREAM = 1  # Sets the simulated agents' random numbers apart from the learner's.
ENDINGS: tuple[Ending, ...] = ("shown", "ruled out", "open", "budget")
MEMORY_NOTES = {
    "none": "They forget their earlier pay; --memory anchoring or holding_out shows what it costs if they do not.",
    "anchoring": "After a cut in pay they respond less often, by half if all pay is taken away.",
    "holding_out": "Every second one refuses anything below their best offer so far.",
}


class Pace(NamedTuple):
    """Who gets offers. All of a batch's outcomes come in before the next batch, which is a week later."""

    batch: int
    max_offers: int
    people_return: bool  # Every batch goes to the same people. Otherwise nobody comes twice.


class SimulatedPilot(NamedTuple):
    """How one pilot ended. Amounts are in the user's money."""

    ending: Ending
    offers: int
    spend: float
    worst_loss: float  # The furthest that its expected profit fell behind paying nothing.


def plan_pilot(
    terms: Terms,
    *,
    guesses: Guesses,
    experiment: Path | None,
    experiment_options: Mapping[str, Any],
    batch: int | None,
    max_offers: int | None,
    pilots: int,
    people: int | None,
    weeks: int | None,
    persistence: Amount | None,
    memory: str | None,
) -> PilotPlan:
    """Simulate pilots and summarise them, as `Campaign.plan` describes. The options go to `RecordedMarket`."""
    if people is None:
        _refuse_options_for_people(terms, weeks=weeks, persistence=persistence, memory=memory)
        pace = _pace_for_strangers(batch, max_offers)
    else:
        pace = _pace_for_people(people, weeks, batch, max_offers)
    _require_in_range("number of pilots", pilots, MAX_PILOTS)
    if not terms.has_control:
        raise UserError("a pilot without a control group cannot show a gain; give it a control share, such as 0.1")

    take_up, notes = take_up_curves(terms, guesses, experiment, experiment_options, pilots)
    behaviour = Behaviour(take_up)
    designs = [terms]
    if people is not None:
        behaviour = Behaviour(take_up, _parse_persistence(persistence), _parse_memory(memory))
        designs.append(_other_design(terms))
    with progress("Pilots", pilots * len(designs), "pilot") as advance:
        workers = min(available_cores(), 1 + pilots // PILOTS_PER_EXTRA_WORKER)
        plans = []
        for design in designs:
            simulate = partial(simulate_pilot, terms=design, behaviour=behaviour, pace=pace)
            results = in_parallel(simulate, range(pilots), workers, lambda _: advance(1))
            plans.append(_summarise(results, design, pace))
    return PilotPlan(
        pilots=pilots,
        batch=pace.batch,
        max_offers=pace.max_offers,
        people=people,
        designs=plans,
        recommended_design=None if people is None else _recommend(plans),
        budget=terms.precision.to_money(terms.budget),
        notes=notes + _assumptions(terms, behaviour, pace),
    )


def simulate_pilot(number: int, *, terms: Terms, behaviour: Behaviour, pace: Pace) -> SimulatedPilot:
    """Run pilot `number` until its first verdict."""
    rng = np.random.default_rng([terms.seed, number, AGENTS_STREAM])
    positions = np.arange(pace.max_offers)
    agents = positions % pace.batch if pace.people_return else positions
    records = assigned_offers(agents, positions // pace.batch * WEEK, terms, rng)
    population = Population(behaviour, terms, number, people=int(agents.max()) + 1, rng=rng)
    expected_gains = [0.0]  # Over paying nothing, after each batch.

    def respond(rows: slice) -> Ints:
        new = records.take(rows)
        outcomes, probabilities = population.respond(new.agents, new.payments, rng)
        extra_probabilities = probabilities - population.unpaid_probabilities(new.agents)
        gain = (extra_probabilities @ terms.values).sum() - (probabilities * new.payments).sum()
        expected_gains.append(expected_gains[-1] + gain)
        return outcomes

    operator = SimulatedOperator(terms, number, pace.people_return)
    ending: Ending = "open"
    made = spent = 0
    with threadpool_limits(1):
        for look in play_pilot(records, terms, repeat(pace.batch), respond, operator):
            ending, made, spent = look.verdict, len(look.offers.agents), look.spent
            if ending != "open":
                break
    if ending == "open" and made < pace.max_offers:
        ending = "budget"
    to_money = terms.precision.to_money
    return SimulatedPilot(ending, made, spend=to_money(spent), worst_loss=to_money(abs(min(expected_gains))))


def _require_in_range(name: str, size: int, limit: int) -> None:
    if not isinstance(size, int | np.integer) or not 1 <= size <= limit:
        raise UserError(f"the {name} should be 1 to {limit:,}, not {size}")


def _refuse_options_for_people(terms: Terms, **options: object) -> None:
    if terms.rollout is not None:
        raise UserError("a rollout is for people who come back; say how many with --people N")
    for name, given in options.items():
        if given is not None:
            raise UserError(f"--{name} is for people who come back; say how many with --people N")


def _pace_for_strangers(batch: int | None, max_offers: int | None) -> Pace:
    batch = DEFAULT_BATCH if batch is None else batch
    max_offers = DEFAULT_MAX_OFFERS if max_offers is None else max_offers
    _require_in_range("batch", batch, MAX_OFFERS_AT_ONCE)
    _require_in_range("most offers", max_offers, min(MAX_OFFERS_AT_ONCE, MAX_BATCHES * batch))
    return Pace(batch, max_offers, people_return=False)


def _pace_for_people(people: int, weeks: int | None, batch: int | None, max_offers: int | None) -> Pace:
    _require_in_range("number of people", people, MAX_PEOPLE)
    if batch not in (None, people):
        raise UserError("with --people, a batch is a week's offers, one to each of them; leave out --batch")
    if weeks is not None and max_offers is not None:
        raise UserError("give either --weeks or --max-offers")
    if max_offers is None:
        weeks = DEFAULT_WEEKS if weeks is None else weeks
        _require_in_range("number of weeks", weeks, MAX_WEEKS)
        max_offers = weeks * people
    _require_in_range("most offers", max_offers, MAX_WEEKS * people)
    return Pace(people, max_offers, people_return=True)


def _parse_persistence(given: Amount | None) -> float:
    return DEFAULT_PERSISTENCE if given is None else min(parse_share(given, "the persistence"), MAX_PERSISTENCE)


def _parse_memory(given: str | None) -> Memory:
    for memory in get_args(Memory):
        if memory == (given or "none").replace("-", "_"):
            return memory
    raise UserError(f"unknown memory {given!r}; choose from {', '.join(get_args(Memory))}")


def _other_design(terms: Terms) -> Terms:
    control_share = terms.control_share or SUGGESTED_CONTROL_SHARE
    return replace(terms, rollout=SUGGESTED_ROLLOUT if terms.rollout is None else None, control_share=control_share)


def _summarise(results: list[SimulatedPilot], terms: Terms, pace: Pace) -> DesignPlan:
    offers_needed = np.array([pilot.offers if pilot.ending == "shown" else math.inf for pilot in results])
    weeks_needed = np.ceil(offers_needed / pace.batch)
    return DesignPlan(
        design="control group" if terms.rollout is None else "rollout",
        rollout=terms.rollout_text(),
        control_share=terms.control_share,
        endings={ending: sum(pilot.ending == ending for pilot in results) / len(results) for ending in ENDINGS},
        offers_to_show_gain=_percentiles(offers_needed.tolist(), decimals=None),
        weeks_to_show_gain=_percentiles(weeks_needed.tolist(), decimals=None) if pace.people_return else None,
        spend=_percentiles([pilot.spend for pilot in results], decimals=terms.decimals),
        worst_loss=_percentiles([pilot.worst_loss for pilot in results], decimals=terms.decimals),
    )


def _recommend(plans: list[DesignPlan]) -> str | None:
    """The design that reaches a verdict most often, or the sooner if both do about equally. None if neither does."""

    def share_concluded(plan: DesignPlan) -> float:
        return plan.endings["shown"] + plan.endings["ruled out"]

    most = max(map(share_concluded, plans))
    if most == 0:
        return None
    close = [plan for plan in plans if share_concluded(plan) >= 0.95 * most]
    # In a tie the control group wins, since it pays everyone else from the first week.
    return min(close, key=lambda plan: (plan.offers_to_show_gain.median or math.inf, plan.rollout is not None)).design


def _assumptions(terms: Terms, behaviour: Behaviour, pace: Pace) -> list[str]:
    """Write the notes that say what the simulation assumes, apart from the take-up."""
    notes = []
    if pace.people_return:
        notes.append(
            f"Each of {pace.batch:,} people gets one offer a week, and answers before the next. Of the variance in "
            f"their keenness, {100 * behaviour.persistence:.0f} % is their own and lasts (--persistence). "
            f"{MEMORY_NOTES[behaviour.memory]}"
        )
    else:
        notes.append("Nobody comes twice. If the same people come back, this plan is far too hopeful; use --people N.")
    if terms.deadline is not None and not pace.people_return:
        notes.append(
            "Each simulated batch has its outcomes before the next is made. If outcomes wait for the deadline of "
            f"{terms.deadline_text()}, set --batch to the offers that you make in that time."
        )
    elif terms.deadline is not None and terms.deadline > WEEK:
        notes.append(
            f"The deadline of {terms.deadline_text()} is longer than a week. If outcomes wait for it, people can get "
            "an offer only that often, and the pilot takes longer than this plan says."
        )
    if terms.learner == "hgpucb":
        notes.append("The simulated pilots use the learner outcome_bayes, not hgpucb.")
    return notes


def _percentiles(values: list[float], decimals: int | None) -> Percentiles:
    """Take the 5th, 50th and 95th percentile. As with `round`, `decimals` of None gives integers."""
    quantiles = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    low, median, high = (round(value, decimals) if math.isfinite(value) else None for value in quantiles)
    return Percentiles(low, median, high)
