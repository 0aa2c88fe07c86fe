"""Two ways in which people may remember their earlier pay. Both are our assumptions, and neither is measured."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from contract_bandits.protocol import Floats, Ints

Memory = Literal["none", "anchoring", "holding_out"]
ANCHORING_FLOOR = 0.5  # What is left of the chance of responding when all pay is taken away.


def willingness(memory: Memory, offered: Floats | Ints, best: Floats | Ints, people: NDArray[np.integer]) -> Floats:
    """The probability that each person responds to an offer as a stranger would. Otherwise they give the worst outcome.

    With "anchoring" it falls in proportion to the cut. With "holding_out", every second person refuses any cut.

    Args:
        memory: How they remember.
        offered: Each person's contract, (n, m).
        best: The most that they have been offered for each outcome, this offer included, (n, m).
        people: Their numbers, (n,).
    """
    cut = (best - offered).sum(axis=1) / np.maximum(best.sum(axis=1), 1e-12)
    if memory == "anchoring":
        return 1 - (1 - ANCHORING_FLOOR) * cut
    if memory == "holding_out":
        return np.where((cut > 0) & (people % 2 == 1), 0.0, 1.0)
    return np.ones(len(people))
