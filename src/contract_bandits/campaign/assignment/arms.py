"""Random assignment to the treated and the control arm."""

import numpy as np

from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.models import NO_ARM, Arm

ARMS_STREAM = 1  # Sets the arms' random numbers apart from the learner's.


def assign_arms(ledger: Ledger, agents: list[str | None], *, stream: int) -> list[Arm]:
    """Choose an arm for each of a batch of different agents. One who has an arm already stays in it."""
    control_share = ledger.terms.control_share
    rng = np.random.default_rng([ledger.terms.arms_seed, stream, ARMS_STREAM])
    arms = []
    for agent, uniform in zip(agents, rng.random(len(agents)).tolist(), strict=True):
        if earlier_arm := ledger.arm_of(agent):
            arms.append(earlier_arm)
        elif control_share:
            arms.append(Arm(control=uniform < control_share, control_probability=control_share))
        else:
            arms.append(NO_ARM)
    return arms
