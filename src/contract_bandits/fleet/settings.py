"""The valid ranges of the fleet's settings, in small groups. `FleetMarket` explains each, and has its default."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.values.units import EURO_SIZES
from contract_bandits.support.settings import Settings
from contract_bandits.support.validation import TINY, Positive, Unit, between

EURO_DEFAULTS = {
    "wear": 0.05,
    "inconvenience": 1.0,
    "inconvenience_sd": 0.5,
    "extra_hour_cost": 0.5,
    "shortfall_cost": 0.1,
}
USUAL_PRICE = 0.1  # Euros per kWh.
MAX_TIERS = 9
MAX_AMOUNT = 1e9  # Far above any price or power, and far below what the solver takes for infinite.

SignedAmount = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
PositiveAmount = Annotated[Positive, between(TINY, MAX_AMOUNT)]
NonNegativeAmount = Annotated[float, Field(ge=0, le=MAX_AMOUNT)]


class Car(Settings):
    """The car that is assumed, as far as the sessions do not describe theirs."""

    capacity_kwh: PositiveAmount
    power_kw: PositiveAmount
    efficiency: Annotated[float, Field(ge=0.5, le=1)]
    min_charge: Annotated[float, Field(ge=0, le=0.9)]
    arrival_charge: Unit
    power_from_sessions: bool


class Wear(Settings):
    """What each kWh that is fed back costs in battery life."""

    wear: NonNegativeAmount


class SiteTerms(Settings):
    """What joins the stays of a site."""

    site_limit_kw: PositiveAmount | dict[str, PositiveAmount] | None
    peak_fee: NonNegativeAmount

    @property
    def join_stays(self) -> bool:
        return self.site_limit_kw is not None or self.peak_fee > 0


class Timing(Settings):
    """How stays are placed on the prices and cut into steps."""

    align: Literal["auto", "date", "weekday"]
    step_minutes: Literal[5, 10, 15, 20, 30, 60]
    max_stay_hours: Annotated[float, Field(ge=1, le=336)]


class DriverCosts(Settings):
    """What joining and staying longer are assumed to cost the drivers."""

    inconvenience: SignedAmount
    inconvenience_sd: PositiveAmount
    extra_hour_cost: PositiveAmount
    max_extra_hours: Annotated[float, Field(ge=0, le=24)]

    def scale_inconvenience(self, factor: float) -> Self:
        """A copy in which joining costs every driver `factor` times as much, so the spread scales with the mean."""
        scaled = {"inconvenience": factor * self.inconvenience, "inconvenience_sd": factor * self.inconvenience_sd}
        return self.model_copy(update=scaled)

    def scale_extra_hour_cost(self, factor: float) -> Self:
        """A copy in which an extra hour costs every driver `factor` times as much."""
        return self.model_copy(update={"extra_hour_cost": factor * self.extra_hour_cost})


class BonusTerms(Settings):
    """The design of the bonus programme."""

    tiers_hours: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_TIERS)]
    baseline: Literal["smart", "uncontrolled"]
    segments: Literal["site", "kind"] | None


def with_money_defaults(settings: dict[str, Any], currency: str) -> tuple[dict[str, Any], list[str]]:
    """Replace each amount of money that is None by its default, sized for the currency. Also return notes on that."""
    unset = [key for key in EURO_DEFAULTS if key in settings and settings[key] is None]
    if not unset:
        return settings, []
    if currency not in EURO_SIZES:
        euros = ", ".join(f"{key}={EURO_DEFAULTS[key]:g}" for key in unset)
        raise SettingError(unset[0], f"has no default in {currency}. Set these, which in euros would be {euros}")
    size = EURO_SIZES[currency]
    defaults = {key: round(EURO_DEFAULTS[key] * size, 6) for key in unset}
    notes = []
    if size != 1:
        listed = ", ".join(f"{key}={value:g}" for key, value in defaults.items())
        notes.append(f"Defaults in {currency} are {size:g} times those in euros: {listed}.")
    return settings | defaults, notes


def euro_size(prices: Prices) -> float:
    """About what a euro is in the prices' currency, to tell which amounts are too small to matter."""
    if prices.currency in EURO_SIZES:
        return EURO_SIZES[prices.currency]
    return float(np.abs(prices.per_kwh).mean()) / USUAL_PRICE or 1.0
