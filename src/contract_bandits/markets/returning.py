"""A fixed population whose people come back week after week, and may remember their pay."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.markets.memory import Memory, willingness
from contract_bandits.markets.segmented import Cohort, CompositeMarket, Draws, InnerMarket, as_composite
from contract_bandits.protocol import Context, Floats, Ints, Market, checked_sample
from contract_bandits.support.plain import as_floats
from contract_bandits.support.validation import Count, Positive, Unit, checked

MAX_PEOPLE = 1_000_000
MAX_JOINING_WEEKS = 10_000


class Returning(CompositeMarket):
    """Turns any market into a fixed population. Each week, everyone who has joined gets one offer, in a random order.

    A person is a seed for the market's random numbers, so their tendencies last while the population as a whole
    responds as the market does. Regret is against the best fixed contract, which cuts nobody's pay. It is counted for
    a typical person with the same history of pay.

    Args:
        market: How strangers respond. It may have segments, in which each person then stays, and its values may vary.
            It may change. If it was recorded from a panel, the panel's own people come back, each with their own curve.
        people: How many there are. A panel has its own number.
        persistence: The probability that two of a person's answers share their random numbers, which is about the
            answers' correlation. It has no effect on a panel.
        memory: "none"; "anchoring", where a cut in pay lowers the chance of any but the worst outcome, by half if all
            pay is taken away; or "holding_out", where every second person refuses less than their best offer so far.
        join_over: The weeks over which people join, at an even rate.
        file: A panel, in place of `market`: a table with a person, a payment and an outcome in each row.
        value: With `file`, what one acceptance is worth, as for `RecordedMarket`.

    Raises:
        UserError: A setting is out of range, `market` has returning people already, or `file` is no panel.

    Example:
        >>> from contract_bandits.markets.returning import Returning
        >>> from contract_bandits.markets.threshold import ThresholdMarket
        >>> Returning(market=ThresholdMarket(), people=50, memory="anchoring").people
        50
    """

    part_settings = ("market",)
    state_fields = (*CompositeMarket.state_fields, "best_offers")
    can_be_nested = False

    @checked
    def __init__(
        self,
        *,
        market: InnerMarket,
        people: Annotated[Count, Field(le=MAX_PEOPLE)] = 200,
        persistence: Unit = 0.33,
        memory: Memory = "none",
        join_over: Annotated[Count, Field(le=MAX_JOINING_WEEKS)] = 12,
        file: str | Path | None = None,
        value: Positive | None = None,
    ) -> None:
        if file is not None:
            market = RecordedMarket(file=file, value=value)
            if market.panel is None:
                complaint = "needs a column such as `person`, in which somebody comes more than once"
                raise SettingError("file", complaint, kind="no_panel")
        elif value is not None:
            raise SettingError("value", "goes with a panel's `file`; a market has its own values")
        self.own_markets: list[Market] = []  # One for each person of a panel.
        if isinstance(market, RecordedMarket) and market.panel is not None:
            curves = market.panel.own_curves()
            self.own_markets = [market.with_shares(curve) for curve in curves]
            market = market.with_shares(curves.mean(axis=0))  # From now on each person gets equally many offers.
        self.people = len(self.own_markets) or people
        self.persistence = persistence
        self.memory = memory
        self.join_over = join_over
        inner = as_composite(market, "market", may_vary=True)
        super().__init__({"market": market}, inner.names, inner.phases, in_turn=False)
        self.worths = inner.worths

    def describe(self) -> dict[str, Any]:
        description = super().describe()
        who = "of the panel, each with their own curve," if self.own_markets else "who"
        note = f"{self.people:,} people {who} come back every week."
        if self.memory != "none":
            note += f" Their memory, {self.memory.replace('_', ' ')}, is an assumption."
        return description | {"notes": [*description["notes"], note]}

    def start_episode(self, rng: np.random.Generator, told: frozenset[str]) -> None:
        super().start_episode(rng, told)
        (population_rng,) = rng.spawn(1)
        self.seeds = population_rng.integers(2**63, size=self.people)
        self.segment_lots = population_rng.random(self.people)
        self.person_at = Draws(_arrivals(self.people, self.join_over, population_rng))
        self.values = as_floats(self.outcome_values)
        self.best_offers = np.zeros((self.people, len(self.values)))

    def _next_agent(self, rng: np.random.Generator) -> Context:
        return Context(self._segment_at(self.agents_played), self.person_at[self.agents_played])

    def _segment_at(self, turn: int) -> int:
        """The segment of the person who gets the offer that has `turn` offers before it."""
        cumulative = self.phase(turn).shares.cumsum()
        lot = self.segment_lots[self.person_at[turn]]
        return int(cumulative.searchsorted(cumulative[-1] * lot, side="right"))

    def _first_agent(self, contract: Floats) -> Cohort:
        return self._cohort_at(self.agents_played, contract)

    def _cohort_at(self, turn: int, contract: Floats) -> Cohort:
        segment = self._segment_at(turn)
        people = np.array([self.person_at[turn]])
        best_offers = np.maximum(self.best_offers[people], contract)
        (willing,) = willingness(self.memory, contract[None], best_offers, people).tolist()
        return Cohort(segment, self.phase(turn).markets[segment], agents=1, willing=willing)

    def _draw(self, contract: Floats, agents: int, rng: np.random.Generator) -> tuple[list[Cohort], list[Ints]]:
        cohorts = []
        counts = []
        for turn in range(self.agents_played, self.agents_played + agents):
            person = self.person_at[turn]
            cohorts.append(self._cohort_at(turn, contract))
            counts.append(self._answer(person, cohorts[-1], contract, rng))
            self.best_offers[person] = np.maximum(self.best_offers[person], contract)
        return cohorts, counts

    def _answer(self, person: int, cohort: Cohort, contract: Floats, rng: np.random.Generator) -> Ints:
        """What a person does. Their own seed replaces fresh random numbers some of the time."""
        is_habit = rng.random() < math.sqrt(self.persistence)
        is_willing = rng.random() < cohort.willing
        if self.own_markets:
            counts = checked_sample(self.own_markets[person], contract, 1, rng)
        else:
            own_rng = np.random.default_rng(self.seeds[person]) if is_habit else rng
            counts = checked_sample(cohort.market, contract, 1, own_rng)
        return counts if is_willing else np.eye(len(counts), dtype=np.int64)[self.values.argmin()]

    def _usual_utility(self, cohort: Cohort, contract: Floats) -> float:
        worst = self.values.argmin()
        if_willing = super()._usual_utility(cohort, contract)
        return cohort.willing * if_willing + (1 - cohort.willing) * (self.values[worst] - contract[worst])


def _arrivals(people: int, join_over: int, rng: np.random.Generator) -> Iterator[int]:
    """The people in the order of their offers, week after week."""
    joining_order = rng.permutation(people)
    for week in itertools.count(1):
        joined = joining_order[: math.ceil(people * week / join_over)]
        yield from rng.permutation(joined).tolist()
