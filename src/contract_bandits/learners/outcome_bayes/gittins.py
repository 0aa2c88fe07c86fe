"""An optimistic Gittins index, which is what the learner maximises in choosing a contract.

It follows Gutin and Farias, "Optimistic Gittins Indices", 2016, with a horizon that shrinks for a gain that takes many
agents to tell from noise. The index is a contract's posterior mean utility plus an exploration bonus.
"""

import numpy as np

from contract_bandits.learners.outcome_bayes.hill_mixture import Singles
from contract_bandits.protocol import Problem

# The agents who would gain from a discovery are taken to be this share of those so far, with a head start, and
# fewer with more outcomes, where one trial informs on many contracts. A larger share explores more.
FUTURE_SHARE = 0.45
HEAD_START = 400
OPT_IN_FUTURE_SHARE = 0.9  # Where people may decline, as an unpaid outcome shows, their response is less predictable.
HORIZON_SHARE = 0.7  # Towards the horizon, this share of the agents that remain takes the place of those so far.
# Above 1, a possible gain that takes many agents to test counts for less than a clear-cut one.
SIGNAL_POWER = 1.2
NEWTON_STEPS = 3
MAX_TRIAL_REGRET = 0.35  # An exploratory contract is reconsidered once it has cost this much in expectation.


def future_agents(problem: Problem, told: float, remaining: float) -> float:
    """Estimate how many agents would gain from a discovery, after `told` agents and with `remaining` to come."""
    agents = float(told + HEAD_START)
    if remaining > 0:  # Past its horizon, a learner is being used without one.
        agents = min(agents, HORIZON_SHARE * remaining)
    share = FUTURE_SHARE if problem.max_payments.all() else OPT_IN_FUTURE_SHARE
    return share * agents / max(problem.outcomes - 1, 1)


def exploration_bonus(deviations: Singles, weights: Singles, noise: Singles, future: float) -> Singles:
    """Solve b = H·E[(deviation - b)⁺] for each contract, and return b, (N,).

    `deviations` (E, N) are the samples' utilities less their mean, and `noise` (N,) is the variance of one agent's
    reward. H is the `future` agents who would gain, over the agents that it takes to tell such a gain from the noise.
    So a small chance of a large gain is worth a trial, which no multiple of the standard deviation would show.
    """
    bonus = np.sqrt(weights @ deviations**2)
    for _ in range(NEWTON_STEPS):
        above = (deviations > bonus).astype(np.float32)
        tail_probability = weights @ above + 1e-9
        tail_gain = weights @ (above * deviations)
        signal = (tail_gain / tail_probability) ** 2
        horizon = future * (signal / (signal + noise)) ** SIGNAL_POWER
        bonus = horizon * tail_gain / (1 + horizon * tail_probability)
    return bonus
