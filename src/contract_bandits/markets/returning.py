"""A fixed population whose people come back week after week, and may remember their pay."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.composite import CompositeMarket, InnerMarket, as_composite
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.markets.memory import Memory
from contract_bandits.protocol import Market
from contract_bandits.support.validation import Count, Positive, Unit, checked

MAX_PEOPLE = 1_000_000
MAX_JOINING_WEEKS = 10_000


class Returning(CompositeMarket):
    """Turns any market into a fixed population. Each week, everyone who has joined gets one offer, in a random order.

    A person is a seed for the market's random numbers, so their tendencies last while the population as a whole
    responds as the market does. Regret is against the best fixed contract, which cuts nobody's pay. It is counted for
    a typical person with the same history of pay. `experiment.returning_step` plays the rounds.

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
                raise SettingError("file", "needs a column such as `person`, in which somebody comes more than once")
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
        self.varying = inner.varying

    def describe(self) -> dict[str, Any]:
        description = super().describe()
        who = "of the panel, each with their own curve," if self.own_markets else "who"
        note = f"{self.people:,} people {who} come back every week."
        if self.memory != "none":
            note += f" Their memory, {self.memory.replace('_', ' ')}, is an assumption."
        return description | {"notes": [*description["notes"], note]}
