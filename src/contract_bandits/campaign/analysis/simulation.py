"""One simulated pilot, with the real learner, design, budget rule and interval."""

import math
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.analysis.lift import estimate_lift
from contract_bandits.campaign.analysis.population import Behaviour, Population
from contract_bandits.campaign.assignment.arms import Assignment
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.budget import count_affordable
from contract_bandits.campaign.assignment.raises import choose_without_cuts
from contract_bandits.campaign.results import Ending
from contract_bandits.campaign.rollout import draw_lot, share_waiting
from contract_bandits.campaign.storage.models import Arm
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.protocol import Ints

AGENTS_STREAM = 1  # Sets the simulated agents' random numbers apart from the learner's.


class Schedule(NamedTuple):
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


def simulate_pilot(number: int, *, terms: Terms, behaviour: Behaviour, schedule: Schedule) -> SimulatedPilot:
    """Run pilot `number` until its first verdict."""
    rng = np.random.default_rng([terms.seed, number, AGENTS_STREAM])
    positions = np.arange(schedule.max_offers)
    agents = positions % schedule.batch if schedule.people_return else positions
    records = assigned_offers(agents, positions // schedule.batch * WEEK, terms, rng)
    population = Population(behaviour, terms, number, people=int(agents.max()) + 1, rng=rng)
    operator = SimulatedOperator(terms, number, schedule.people_return)
    ending: Ending = "open"
    made = 0
    spent = 0
    expected_gain = 0.0  # Over paying nothing.
    worst_loss = 0.0
    with threadpool_limits(1):
        while ending == "open" and made < schedule.max_offers:
            earlier = records.take(slice(made))
            contracts = operator.choose_contracts(earlier, records.take(slice(made, made + schedule.batch)))
            count = count_affordable(contracts, math.inf if terms.budget is None else terms.budget - spent)
            if count == 0:
                ending = "budget"
                break

            new = records.take(slice(made, made + count))
            new.payments[:] = contracts[:count]
            new.payments[new.control] = 0
            new.outcomes[:], probabilities = population.respond(new.agents, new.payments, rng)
            operator.tell(new)

            made += count
            spent += sum(new.paid().tolist())
            extra_probabilities = probabilities - population.unpaid_probabilities(new.agents)
            expected_gain += (extra_probabilities @ terms.values).sum() - (probabilities * new.payments).sum()
            worst_loss = max(worst_loss, -expected_gain)
            lift = estimate_lift(records.take(slice(made)), terms)
            if lift is not None:
                ending = lift.verdict
    to_money = terms.precision.to_money
    return SimulatedPilot(ending, offers=made, spend=to_money(spent), worst_loss=to_money(worst_loss))


def assigned_offers(agents: Ints, times: Ints, terms: Terms, rng: np.random.Generator) -> Records:
    """Assign offers to arms as a campaign would, leaving their payments and outcomes to be filled in.

    The offers are in the order of time.
    """
    _, first_offers, person = np.unique(agents, return_index=True, return_inverse=True)
    if terms.rollout is None:
        lots = rng.random(len(first_offers))
        probabilities = np.full(len(agents), terms.control_share)
    else:
        seed = int(rng.integers(2**63))
        lots = np.array([draw_lot(position, seed) for position in first_offers.argsort().argsort().tolist()])
        probabilities = share_waiting(times - times[first_offers][person], terms)
    blank = Records.blank(agents, len(terms.values))
    return blank._replace(times=times, control=lots[person] < probabilities, control_probabilities=probabilities)


class SimulatedOperator:
    """Chooses contracts as `offer` does, but keeps its learner from batch to batch, which is many times as fast."""

    def __init__(self, terms: Terms, stream: int, people_return: bool) -> None:
        self.no_cuts = terms.no_cuts
        self.people_return = people_return
        self.policy = BayesPolicy(terms, segment_count=1, stream=stream)
        self.floors: dict[int, list[int]] = {}

    def choose_contracts(self, earlier: Records, new: Records) -> list[list[int]]:
        """Choose a contract for each of the `new` offers, also for those in control."""
        segments = new.segments.tolist()
        if not self.no_cuts:
            return self.policy.choose_contracts(segments)
        assignments = [
            Assignment(Arm(control, None), self.floors.get(agent))
            for agent, control in zip(new.agents.tolist(), new.control.tolist(), strict=True)
        ]
        return choose_without_cuts(self.policy, self.policy, earlier, segments, assignments)

    def tell(self, recorded: Records) -> None:
        if not self.people_return:
            self.policy.tell(recorded)
            return
        self.policy.tell_by_agent(recorded)
        treated = recorded.take(~recorded.control)
        self.floors.update(zip(treated.agents.tolist(), treated.payments.tolist(), strict=True))
