"""The market's half of a round where the same people come back."""

import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from contract_bandits.experiment.answers import as_floats
from contract_bandits.experiment.market_step import Cohort, CompositeStep, StepResult
from contract_bandits.markets.memory import willingness
from contract_bandits.markets.returning import Returning
from contract_bandits.protocol import Floats

AGENT_COLUMN = "agent"  # In the log: the number of a round's first person.


class ReturningStep(CompositeStep):
    """Keeps who comes next and the best offer that each person has had.

    Who the people are and when they come is drawn from a generator that is spawned from the market's, and so does not
    depend on how far that has got. A resumed episode therefore needs only its `earlier` offers, each as a contract
    and its number of agents.
    """

    market: Returning

    def __init__(self, market: Returning, rng: np.random.Generator, earlier: Iterable[tuple[Floats, int]]) -> None:
        super().__init__(market, rng, knows_segments=False, rounds=0, agents=0)
        (population_rng,) = rng.spawn(1)
        self.values = as_floats(market.outcome_values)
        self.seeds = population_rng.integers(2**63, size=market.people)
        self.segment_lots = population_rng.random(market.people)
        self.best_offers = np.zeros((market.people, len(self.values)))
        self.arrivals = _arrivals(market.people, market.join_over, population_rng)
        self.person = next(self.arrivals)
        for contract, agents in earlier:
            for _ in range(agents):
                self._remember(contract)
                self._move_on()
            if self.offer_values is not None:
                self.offer_values.take(agents)

    def next_agent(self) -> int:
        return self.person

    def next_segment(self) -> int:
        cumulative = self.market.phase(self.agents_played).shares.cumsum()
        return int(cumulative.searchsorted(cumulative[-1] * self.segment_lots[self.person], side="right"))

    def offer(self, contract: Floats, agents: int, segment: int) -> StepResult:
        first_person = self.person
        cohorts = []
        results = []
        for _ in range(agents):
            segment = self.next_segment()
            market = self.market.phase(self.agents_played).markets[segment]
            cohorts.append(Cohort(segment, market, agents=1, willing=self._remember(contract)))
            results.append(self._answer(cohorts[-1], contract))
            self._move_on()
        result = self._combined(contract, cohorts, results)
        return result._replace(diagnostics=result.diagnostics | {AGENT_COLUMN: first_person})

    def _answer(self, cohort: Cohort, contract: Floats) -> StepResult:
        """What the present person does. Their own seed replaces fresh random numbers some of the time."""
        rng = self.rng
        willing = cohort.willing
        is_habit = rng.random() < math.sqrt(self.market.persistence)
        is_willing = rng.random() < willing
        utility, diagnostics = self._truth(cohort.market, contract)
        if self.market.own_markets:
            counts = self._counts(self.market.own_markets[self.person], contract, 1, rng)
        else:
            own_rng = np.random.default_rng(self.seeds[self.person]) if is_habit else rng
            counts = self._counts(cohort.market, contract, 1, own_rng)
        worst = self.values.argmin()
        if not is_willing:
            counts = np.eye(len(counts), dtype=np.int64)[worst]
        if utility is not None:
            utility = willing * utility + (1 - willing) * (self.values[worst] - contract[worst])
        return StepResult(counts, utility, diagnostics, None)

    def _remember(self, contract: Floats) -> float:
        """Let the present person see `contract`, and return their willingness to respond to it."""
        people = np.array([self.person])
        self.best_offers[people] = np.maximum(self.best_offers[people], contract)
        return float(willingness(self.market.memory, contract[None], self.best_offers[people], people)[0])

    def _move_on(self) -> None:
        self.person = next(self.arrivals)
        self.agents_played += 1


def _arrivals(people: int, join_over: int, rng: np.random.Generator) -> Iterator[int]:
    """The people in the order of their offers, week after week."""
    joining_order = rng.permutation(people)
    for week in itertools.count(1):
        joined = joining_order[: math.ceil(people * week / join_over)]
        yield from rng.permutation(joined).tolist()
