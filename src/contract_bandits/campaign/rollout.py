"""The schedule of a staggered start: everyone begins unpaid, and starts for good at a random time or never.

An agent's lot is a number from 0 to 1. They wait as long as it is below the share who are still waiting, which falls
from 1 to the control share in equal steps after their first offer.
"""

import numpy as np

from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Floats, Ints

STEPS = 12  # So a rollout of twelve weeks has one a week.
BLOCK_SIZE = 10
LOTS_STREAM = 2  # Sets these random numbers apart from the learner's and from those of fixed arms.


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
