import numpy as np

from contract_bandits import Learner, Market, Offer


class EpsilonGreedy(Learner):
    """Pays a share of each outcome's value: mostly the best share so far, sometimes a random one."""

    def __init__(self, problem, rng, *, epsilon):
        self.values, self.rng, self.epsilon = problem.outcome_values, rng, epsilon
        self.contracts = np.minimum(np.linspace(0, 1, 11)[:, None] * self.values, problem.max_payments)
        self.sums, self.plays = np.zeros(11), np.zeros(11)

    def best(self):
        return np.argmax(self.sums / (self.plays + 1))

    def ask(self):
        self.arm = self.rng.integers(11) if self.rng.random() < self.epsilon else self.best()
        return Offer(self.contracts[self.arm], agents=1)

    def tell(self, contract, outcome_counts):
        self.sums[self.arm] += outcome_counts @ (self.values - contract)
        self.plays[self.arm] += outcome_counts.sum()

    def recommend(self):
        return self.contracts[self.best()]


class Keen(Market):
    """The larger the bonus, the likelier the good outcome."""

    outcome_values = np.array([0.0, 1.0])

    def __init__(self, *, keenness):
        self.keenness = keenness

    def sample(self, contract, agents, rng):
        good = rng.binomial(agents, np.clip(self.keenness * (contract[1] - contract[0]), 0, 1))
        return np.array([agents - good, good])
