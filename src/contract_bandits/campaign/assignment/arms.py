"""Random assignment to the treated and the control arm: once for each agent, or by a staggered start."""

from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.rollout import NEVER, delay_of, draw_lot, share_waiting
from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.models import NO_ARM, AgentHistory, Arm
from contract_bandits.campaign.times import format_moment
from contract_bandits.exceptions import UserError

ARMS_STREAM = 1  # Sets the arms' random numbers apart from the learner's.


class Assignment(NamedTuple):
    """An offer's arm, and what else must be known of its agent to make and to store it."""

    arm: Arm
    floor: list[int] | None = None  # The most that the agent has been offered, by outcome, if they have started.
    new_start: int | None = None  # When the agent's pay begins, if that was drawn for this offer.


def assign_arms(ledger: Ledger, agents: list[str | None], *, stream: int) -> list[Assignment]:
    """Choose an arm for each of a batch of different agents. It changes nothing in the file."""
    terms = ledger.terms
    lots = np.random.default_rng([terms.arms_seed, stream, ARMS_STREAM]).random(len(agents)).tolist()
    if not terms.needs_agents:
        return [Assignment(_fixed_arm(ledger, agent, lot)) for agent, lot in zip(agents, lots, strict=True)]

    starts_drawn = ledger.count_starts()
    assignments = []
    for agent, lot in zip(agents, lots, strict=True):
        if agent is None:
            reason = "a rollout starts each person at a time of their own"
            if terms.rollout is None:
                reason = "no_cuts must know what each person was offered before"
            raise UserError(f"every offer needs an agent's id, since {reason}; give --agent ID or --csv AGENTS")
        history = ledger.history_of(agent)
        if history.floor is not None and history.first_treated_time is None:
            # They were paid outside the trial. In control they would suffer a cut, and answer as people who remember.
            assignment = Assignment(NO_ARM)
        elif terms.rollout is None:
            assignment = Assignment(_fixed_arm(ledger, agent, lot))
        else:
            assignment = _staggered_arm(ledger, agent, history, position=starts_drawn)
            starts_drawn += assignment.new_start is not None
        assignments.append(assignment._replace(floor=history.floor))
    return assignments


def _fixed_arm(ledger: Ledger, agent: str | None, lot: float) -> Arm:
    """An agent who has an arm already stays in it."""
    control_share = ledger.terms.control_share
    if earlier_arm := ledger.arm_of(agent):
        return earlier_arm
    if control_share:
        return Arm(control=lot < control_share, control_probability=control_share)
    return NO_ARM


def _staggered_arm(ledger: Ledger, agent: str, history: AgentHistory, position: int) -> Assignment:
    terms = ledger.terms
    joined = ledger.now if history.first_time is None else history.first_time
    start = history.start
    new_start = None
    if history.first_treated_time is not None:
        start = min(history.first_treated_time, start or NEVER)
    elif start is None:
        # An export has no starts. So after an import, the lot is drawn from those of agents who wait at least so long.
        waited = 0 if history.last_control_time is None else history.last_control_time - joined
        delay = delay_of(draw_lot(position, terms.arms_seed) * float(share_waiting(waited, terms)), terms)
        start = new_start = NEVER if delay is None else joined + delay
    control = ledger.now < start
    if control and history.first_treated_time is not None:
        raise UserError(
            f"the agent {agent!r} has a paid offer from {format_moment(history.first_treated_time)}, and nobody "
            f"returns to control; an offer at {format_moment(ledger.now)} would be before their start"
        )
    arm = Arm(control, control_probability=float(share_waiting(ledger.now - joined, terms)))
    return Assignment(arm, new_start=new_start)
