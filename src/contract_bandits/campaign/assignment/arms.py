"""Random assignment to the treated and the control arm: once for each agent, or by a staggered start.

In a staggered start everyone begins unpaid, and starts for good at a random time or never. An agent's lot is a number
from 0 to 1. They wait as long as it is below the share who are still waiting, which falls from 1 to the control share
in equal steps after their first offer.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.models import NO_ARM, AgentHistory, Arm
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import format_moment
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Message, Setting
from contract_bandits.protocol import Floats, Ints

ARMS_STREAM = 1  # Sets the arms' random numbers apart from the learner's.
STEPS = 12  # So a rollout of twelve weeks has one a week.
BLOCK_SIZE = 10
LOTS_STREAM = 2  # Sets these random numbers apart from the learner's and from those of fixed arms.


class Assignment(NamedTuple):
    """An offer's arm, and what no_cuts must know of its agent."""

    arm: Arm
    floor: list[int] | None = None  # The most that the agent has been offered, by outcome, if they have started.


def assign_arms(ledger: Ledger, agents: list[str | None], *, stream: int) -> list[Assignment]:
    """Choose an arm for each of a batch of different agents, whose offers will be stored in this order."""
    terms = ledger.terms
    lots = np.random.default_rng([terms.arms_seed, stream, ARMS_STREAM]).random(len(agents)).tolist()
    if not terms.needs_agents:
        return [Assignment(_fixed_arm(ledger, agent, lot)) for agent, lot in zip(agents, lots, strict=True)]

    next_position = ledger.agent_count()
    assignments = []
    for agent, lot in zip(agents, lots, strict=True):
        if agent is None:
            raise _missing_agent(terms)
        position = ledger.position_of(agent)
        if position is None:
            position = next_position
            next_position += 1
        history = ledger.history_of(agent)
        if history.paid_outside_trial:  # In control they would suffer a cut, and answer as people who remember.
            arm = NO_ARM
        elif terms.rollout is None:
            arm = _fixed_arm(ledger, agent, lot)
        else:
            arm = _staggered_arm(ledger, agent, history, position)
        assignments.append(Assignment(arm, history.floor))
    return assignments


def _missing_agent(terms: Terms) -> UserError:
    reason = "a rollout starts each person at a time of their own"
    if terms.rollout is None:
        reason = Message("{term} must know what each person was offered before", term=Setting("no_cuts"))
    template = "every offer needs an agent's id, since {reason}; give {agent}, or a CSV file of agents"
    problem = Message(template, reason=reason, agent=Setting("agent", "ID"))
    return UserError(problem, kind="missing_setting", key="agent")


def _fixed_arm(ledger: Ledger, agent: str | None, lot: float) -> Arm:
    """An agent who has an arm already stays in it."""
    control_share = ledger.terms.control_share
    if earlier_arm := ledger.arm_of(agent):
        return earlier_arm
    if control_share:
        return Arm(control=lot < control_share, control_probability=control_share)
    return NO_ARM


def _staggered_arm(ledger: Ledger, agent: str, history: AgentHistory, position: int) -> Arm:
    """No start is stored. The agent's lot follows from their `position`, so it is the same for all their offers."""
    now = ledger.now
    joined = history.in_trial[0].time if history.in_trial else now
    # Cancelling a first offer moves the agent's joining to a later time, which must not put them back.
    earlier = [offer.control_probability for offer in history.in_trial if offer.time <= now]
    probability = min([float(share_waiting(now - joined, ledger.terms)), *earlier])

    started = history.first_treated_time
    if started is not None and started <= now:
        return Arm(control=False, control_probability=probability)
    # An export has no lots. So after an import, one is drawn from those of the agents who wait at least so long.
    imported = [offer.control_probability for offer in history.in_trial if offer.imported and offer.control]
    lot = draw_lot(position, ledger.terms.arms_seed, redraw=bool(imported)) * min(imported, default=1)
    if started is not None and lot < probability:
        raise UserError(
            f"the agent {agent!r} has a paid offer from {format_moment(started)}, and nobody returns to control, so "
            f"an offer at {format_moment(now)} is too early. If the later time is a mistake, cancel those offers",
            kind="too_early",
            key="at",
        )
    return Arm(control=lot < probability, control_probability=probability)


def share_waiting(elapsed: Ints | int, terms: Terms) -> Floats:
    """The probability that an agent is still unpaid, `elapsed` seconds after their first offer."""
    assert terms.rollout is not None
    steps_taken = np.clip(np.multiply(elapsed, STEPS) // terms.rollout, 0, STEPS)
    return np.round(1 - (1 - terms.control_share) * steps_taken / STEPS, 12)


def draw_lot(position: int, seed: int, redraw: bool = False) -> float:
    """The lot of the agent who joins after `position` others. With `redraw` it is another, independent of the first.

    It is uniform, but each block of ten agents has one lot in each tenth, as in a trial with permuted blocks. By free
    draws, one pilot of thirty people in 24 would have nobody in a control share of a tenth.
    """
    block, place = divmod(position, BLOCK_SIZE)
    rng = np.random.default_rng([seed, block, LOTS_STREAM, redraw])
    lots = (rng.permutation(BLOCK_SIZE) + rng.random(BLOCK_SIZE)) / BLOCK_SIZE
    return float(lots[place])
