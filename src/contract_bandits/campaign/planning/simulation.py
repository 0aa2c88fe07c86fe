"""Pilots that are simulated with a campaign's real design, budget rule and interval."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.analysis.lift import Lift, Mean, estimate_lift, lift_between
from contract_bandits.campaign.assignment.arms import Assignment, draw_lot, share_waiting
from contract_bandits.campaign.assignment.bayes_policy import BayesPolicy
from contract_bandits.campaign.assignment.offers import choose_without_cuts, count_affordable
from contract_bandits.campaign.results import Verdict
from contract_bandits.campaign.storage.models import Arm
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats, Ints

SIZES = np.geomspace(50, 1e6, 400)  # The numbers of offers that `offers_without_luck` tries.


class Look(NamedTuple):
    """A pilot after a batch of offers."""

    offers: Records  # All so far.
    spent: int  # In ticks.
    lift: Lift | None

    @property
    def verdict(self) -> Verdict:
        return "open" if self.lift is None else self.lift.verdict


def play_pilot(
    records: Records,
    terms: Terms,
    batch_sizes: Iterable[int],
    respond: Callable[[slice], Ints],
    operator: "SimulatedOperator | None" = None,
) -> Iterator[Look]:
    """Make offers batch by batch, and look at the lift after each. It ends with the offers, the batches or the budget.

    Args:
        records: The offers, from `assigned_offers`. Their payments and outcomes are filled in.
        terms: The campaign's terms.
        batch_sizes: The offers between two looks. The budget may cut a batch short.
        respond: Gives the outcomes of some rows of `records`, once those have their payments.
        operator: Chooses the contracts. Without one, `records` has them already.
    """
    made = 0
    spent = 0
    for size in batch_sizes:
        if made == len(records.agents):
            return
        new = records.take(slice(made, made + size))
        if operator is not None:
            new.payments[:] = operator.choose_contracts(records.take(slice(made)), new)
        if terms.budget is not None and size:
            new = new.take(slice(count_affordable(new.payments.tolist(), terms.budget - spent)))
            if not len(new.agents):
                return
        rows = slice(made, made + len(new.agents))
        new.payments[new.control] = 0
        new.outcomes[:] = respond(rows)
        if operator is not None:
            operator.tell(new)

        made = rows.stop
        spent += sum(new.paid().tolist())
        so_far = records.take(slice(made))
        yield Look(so_far, spent, estimate_lift(so_far, terms))


def offers_without_luck(
    values: Floats,
    contract: Floats,
    probabilities: Floats,
    control_share: float,
) -> float | None:
    """The offers after which one contract shows its gain, if each arm has exactly its true mean and variance.

    This is about what a pilot with a fixed control group and no learner needs, and it takes no random draws.

    Args:
        values: What each outcome is worth, (m,), from 0 up.
        contract: The treated arm's payments, (m,), up to the largest of the values.
        probabilities: Of each outcome in the treated arm and in control, (2, m).
        control_share: The share of the offers in control.

    Returns:
        The first of `SIZES` that is enough, or None.
    """
    profits = np.array([values - contract, values])
    means = (probabilities * profits).sum(axis=1)
    variances = (probabilities * (profits - means[:, None]) ** 2).sum(axis=1)
    treated_range = (-values.max(), values.max())
    control_range = (0, values.max())
    for size in SIZES.tolist():
        treated = Mean(means[0], size * (1 - control_share), variances[0])
        control = Mean(means[1], size * control_share, variances[1])
        if lift_between(treated, control, treated_range, control_range).low > 0:
            return size
    return None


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
