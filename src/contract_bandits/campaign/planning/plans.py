"""Power analysis by simulation: the offers and the money that a pilot will need, before any is spent."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import repeat
from pathlib import Path
from typing import NamedTuple, get_args

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.amounts import Amount, parse_share
from contract_bandits.campaign.assignment.offers import MAX_OFFERS_AT_ONCE
from contract_bandits.campaign.planning.population import Behaviour, Guesses, Population, take_up_curves
from contract_bandits.campaign.planning.settings import (
    DEFAULT_BATCH,
    DEFAULT_MAX_OFFERS,
    DEFAULT_PERSISTENCE,
    DEFAULT_WEEKS,
    PlanSettings,
)
from contract_bandits.campaign.planning.simulation import SimulatedOperator, assigned_offers, play_pilot
from contract_bandits.campaign.results import DesignPlan, Ending, Percentiles, PilotPlan
from contract_bandits.campaign.terms import SUGGESTED_CONTROL_SHARE, SUGGESTED_ROLLOUT, Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.exceptions import UserError, blaming
from contract_bandits.markets.memory import Memory
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Ints
from contract_bandits.readers.responses import ResponseOptions
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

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
    guesses: Guesses,
    experiment: Path | None,
    options: ResponseOptions,
    settings: PlanSettings,
) -> PilotPlan:
    """Simulate pilots and summarise them, as `Campaign.plan` describes. The `options` are for the experiment."""
    people = settings.people
    pilots = settings.pilots
    pace = _pace_for_strangers(terms, settings) if people is None else _pace_for_people(people, settings)
    _require_in_range("pilots", "number of pilots", pilots, MAX_PILOTS)
    if not terms.has_control:
        problem = "a pilot without a control group cannot show a gain; give it a control share, such as 0.1"
        raise UserError(problem, kind="missing_setting", key="control_share")

    take_up, notes = take_up_curves(terms, guesses, experiment, options, pilots)
    behaviour = Behaviour(take_up)
    designs = [terms]
    if people is not None:
        persistence = _parse_persistence(settings.persistence)
        behaviour = Behaviour(take_up, persistence, _parse_memory(settings.memory))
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
        budget=terms.stated("budget"),
        notes=[*notes, *_assumptions(terms, behaviour, pace)],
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
    worst_loss = abs(min(expected_gains))
    return SimulatedPilot(ending, made, spend=to_money(spent), worst_loss=to_money(worst_loss))


def _require_in_range(key: str, name: str, size: int, limit: int) -> None:
    if not 1 <= size <= limit:
        raise UserError(f"the {name} should be 1 to {limit:,}, not {size}", kind="bad_value", key=key)


def _pace_for_strangers(terms: Terms, settings: PlanSettings) -> Pace:
    keys = ("weeks", "persistence", "memory")
    for_people = [Setting(key) for key in keys if getattr(settings, key) is not None]
    if terms.rollout is not None or for_people:
        problem = Message(
            "{what} is for people who come back; say how many, as in {people}",
            what=for_people[0] if terms.rollout is None else "a rollout",
            people=Setting("people", 50),
        )
        raise UserError(problem, kind="missing_setting", key="people")
    batch = DEFAULT_BATCH if settings.batch is None else settings.batch
    max_offers = DEFAULT_MAX_OFFERS if settings.max_offers is None else settings.max_offers
    _require_in_range("batch", "batch", batch, MAX_OFFERS_AT_ONCE)
    _require_in_range("max_offers", "most offers", max_offers, min(MAX_OFFERS_AT_ONCE, MAX_BATCHES * batch))
    return Pace(batch, max_offers, people_return=False)


def _pace_for_people(people: int, settings: PlanSettings) -> Pace:
    _require_in_range("people", "number of people", people, MAX_PEOPLE)
    if settings.batch not in (None, people):
        problem = Message(
            "with {people}, a batch is a week's offers, one to each of them; leave out {batch}",
            people=Setting("people", people),
            batch=Setting("batch"),
        )
        raise UserError(problem, kind="conflict", key="batch")
    max_offers = settings.max_offers
    if max_offers is None:
        weeks = DEFAULT_WEEKS if settings.weeks is None else settings.weeks
        _require_in_range("weeks", "number of weeks", weeks, MAX_WEEKS)
        max_offers = weeks * people
    elif settings.weeks is not None:
        problem = Message("give either {weeks} or {offers}", weeks=Setting("weeks"), offers=Setting("max_offers"))
        raise UserError(problem, kind="conflict", key="weeks")
    _require_in_range("max_offers", "most offers", max_offers, MAX_WEEKS * people)
    return Pace(people, max_offers, people_return=True)


def _parse_persistence(given: Amount | None) -> float:
    if given is None:
        return DEFAULT_PERSISTENCE
    with blaming("persistence"):
        return min(parse_share(given, "the persistence"), MAX_PERSISTENCE)


def _parse_memory(given: str | None) -> Memory:
    for memory in get_args(Memory):
        if memory == (given or "none").replace("-", "_"):
            return memory
    problem = f"unknown memory {given!r}; choose from {', '.join(get_args(Memory))}"
    raise UserError(problem, kind="bad_value", key="memory")


def _other_design(terms: Terms) -> Terms:
    control_share = terms.control_share or SUGGESTED_CONTROL_SHARE
    return replace(terms, rollout=SUGGESTED_ROLLOUT if terms.rollout is None else None, control_share=control_share)


def _summarise(results: list[SimulatedPilot], terms: Terms, pace: Pace) -> DesignPlan:
    offers_needed = np.array([pilot.offers if pilot.ending == "shown" else math.inf for pilot in results])
    weeks_needed = np.ceil(offers_needed / pace.batch)
    return DesignPlan(
        design="control group" if terms.rollout is None else "rollout",
        rollout=terms.stated("rollout"),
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


def _assumptions(terms: Terms, behaviour: Behaviour, pace: Pace) -> Iterator[Note]:
    """Write the notes that say what the simulation assumes, apart from the take-up."""
    if pace.people_return:
        text = (
            f"Each of {pace.batch:,} people gets one offer a week, and answers before the next. Of the variance in "
            f"their keenness, {100 * behaviour.persistence:.0f} % is their own and lasts (--persistence). "
            f"{MEMORY_NOTES[behaviour.memory]}"
        )
        yield Note(text, kind="people_return", key="persistence")
    else:
        text = "Nobody comes twice. If the same people come back, this plan is far too hopeful; use --people N."
        yield Note(text, kind="nobody_returns", key="people")
    deadline = terms.stated("deadline")
    if terms.deadline is not None and not pace.people_return:
        text = (
            "Each simulated batch has its outcomes before the next is made. If outcomes wait for the deadline of "
            f"{deadline}, set --batch to the offers that you make in that time."
        )
        yield Note(text, kind="prompt_outcomes", key="batch")
    elif terms.deadline is not None and terms.deadline > WEEK:
        text = (
            f"The deadline of {deadline} is longer than a week. If outcomes wait for it, people can get an offer only "
            "that often, and the pilot takes longer than this plan says."
        )
        yield Note(text, kind="long_deadline", key="deadline")
    if terms.learner == "hgpucb":
        text = "The simulated pilots use the learner outcome_bayes, not hgpucb."
        yield Note(text, kind="other_learner", key="learner")


def _percentiles(values: list[float], decimals: int | None) -> Percentiles:
    """Take the 5th, 50th and 95th percentile. As with `round`, `decimals` of None gives integers."""
    quantiles = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").tolist()
    low, median, high = (round(value, decimals) if math.isfinite(value) else None for value in quantiles)
    return Percentiles(low, median, high)
