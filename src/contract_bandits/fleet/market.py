"""The aggregator's market: a bonus for each tier of hours plugged in."""

from functools import cached_property
from typing import Any

import numpy as np

from contract_bandits.fleet.analysis import describe_market
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.settings import FleetSettings
from contract_bandits.markets.segmented import CompositeMarket, Phase
from contract_bandits.markets.tiered import TieredMarket
from contract_bandits.protocol import Floats, Ints, Market
from contract_bandits.support.settings import keywords_of, with_settings_explained


class FleetMarket(TieredMarket):
    """An aggregator who dispatches the cars, and pays drivers a bonus for each tier of hours plugged in.

    Outcome 0 is declining, and the others are the tiers. An agent is one of the recorded stays, whose driver may stay
    longer to reach a higher tier. The files are read at once, and the charging plans are solved when first needed.
    docs/your-data.md has the model.

    Money is in the prices' currency, and a default in euros is sized to that currency. The files' options
    (`prices_...`, `sessions_...`, `reserve_...`) are needed only where a file leaves something open, and the error
    then names them; see docs/files.md. A column is given by its name, a part of that, or its position from 1.

    `align` is ignored if the prices or the sessions are made up. With `segments`, the object built is a composite
    market with one `FleetMarket` for each group.

    Args:
        settings: Each is a keyword.

    Raises:
        UserError: A setting is unknown or wrong, a file cannot be read or leaves something open, or no stay has prices.

    Example:
        >>> from contract_bandits.fleet.market import FleetMarket
        >>> market = FleetMarket(tiers_hours=[6, 12])  # On the made-up example.
        >>> money = market.money()
        >>> (market.outcome_values * money.scale).round(2).tolist(), money.currency
        ([0.0, 1.2, 1.77], 'EUR')
    """

    __doc__ = with_settings_explained(__doc__, settings=FleetSettings)
    folder_settings = ("prices", "sessions", "reserve_price")
    added_settings = FleetSettings.added()
    fleet: Fleet
    selected: np.ndarray | None  # A mask of a segment's stays, or None for all.

    # Not `__init__`: a market with segments is of another class, and the config has one `_target_` for both.
    @keywords_of(settings=FleetSettings)
    def __new__(cls, *, settings: FleetSettings) -> Any:
        fleet = Fleet(settings)
        if not fleet.segments:
            return cls._of(fleet, None)
        return SegmentedFleet(fleet, {name: cls._of(fleet, selected) for name, selected in fleet.segments.items()})

    def __init__(self, **_: Any) -> None:
        """`__new__` has done all. This takes the settings that a subclass passes on."""

    @classmethod
    def _of(cls, fleet: Fleet, selected: np.ndarray | None) -> "FleetMarket":
        market = object.__new__(cls)
        market.fleet = fleet
        market.selected = selected
        market.currency = fleet.currency
        market.tier_count = len(fleet.edges)
        return market

    @cached_property
    def drivers(self) -> FleetDrivers:
        """The drivers' model, in money."""
        return self.fleet.drivers if self.selected is None else self.fleet.drivers.take(self.selected)

    @property
    def tier_values(self) -> Floats:
        """0 for declining, and then the mean worth of each tier's recorded stays, in money."""
        return self.fleet.tier_values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        return self.drivers.sample(contract * self.scale, agents, rng)

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        return self.drivers.outcome_probabilities(contracts * self.scale)

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        """Compute the log's extra column for a contract.

        Args:
            contract: The payments on the learner's scale, shape (m,).

        Returns:
            `true_profit`: the profit per stay in money, counting each stay's own worth and not its tier's.
        """
        in_money = np.asarray(contract) * self.scale
        return {"true_profit": float(self.drivers.true_profits(in_money[None])[0])}

    def describe(self) -> dict[str, Any]:
        """Analyse the fleet for the log's metadata. The first call solves the stays under several tariffs.

        Returns:
            `notes`, the results in sentences; `fleet`, the figures of the report; and `no_incentive_utility`, the
            expected utility with no bonus.
        """
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        no_bonus = np.zeros(len(self.outcome_values))
        return describe_market(self.fleet) | {"no_incentive_utility": self.expected_utility(no_bonus)}


class SegmentedFleet(CompositeMarket):
    """A fleet whose sites, or kinds of stay, are segments.

    The tiers have the same values in every segment, as a learner must be told one list of them.
    """

    state_fields = CompositeMarket.state_fields

    def __init__(self, fleet: Fleet, parts: dict[str, Market]) -> None:
        shares = np.array([np.mean(selected) for selected in fleet.segments.values()])
        only_phase = Phase(0, shares, tuple(parts.values()))
        super().__init__(parts, list(parts), [only_phase], in_turn=False)
        self.fleet = fleet

    def describe(self) -> dict[str, Any]:
        return self._description

    @cached_property
    def _description(self) -> dict[str, Any]:
        return describe_market(self.fleet)
