"""The fleet's settings, in small groups. conf/env/v2g_fleet.yaml explains each."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.support.validation import TINY, Positive, Settings, Unit, between

# Round figures that size the defaults, which are in euros. They are not exchange rates.
EURO_SIZES = {"EUR": 1, "USD": 1, "GBP": 1, "CHF": 1, "AUD": 1.6, "CAD": 1.5, "NZD": 1.8, "SGD": 1.5}
EURO_SIZES |= {"BAM": 2, "BGN": 2, "PLN": 4, "RON": 5, "BRL": 6, "DKK": 7.5, "CNY": 8, "NOK": 11, "SEK": 11}
EURO_SIZES |= {"MXN": 20, "ZAR": 20, "CZK": 25, "INR": 100, "ISK": 150, "JPY": 160, "HUF": 400, "KRW": 1500}
EURO_DEFAULTS = {"wear": 0.05, "inconvenience": 1.0, "inconvenience_sd": 0.5, "extra_hour_cost": 0.5}
USUAL_PRICE = 0.1  # Euros per kWh.
MAX_TIERS = 9
MAX_AMOUNT = 1e9  # Far above any price or power, and far below what the solver takes for infinite.

Amount = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
Size = Annotated[Positive, between(TINY, MAX_AMOUNT)]
Fee = Annotated[float, Field(ge=0, le=MAX_AMOUNT)]


class Car(Settings):
    """For whatever a file does not say about its cars."""

    capacity_kwh: Size = 60
    power_kw: Size = 11
    efficiency: Annotated[float, Field(ge=0.5, le=1)] = 0.95
    min_charge: Annotated[float, Field(ge=0, le=0.9)] = 0.2
    arrival_charge: Unit = 0.5


class Tariff(Settings):
    """Per kWh at the grid."""

    import_fee: Fee = 0
    export_fee: Amount = 0
    wear: Fee

    def checked(self) -> Self:
        if self.export_fee < -self.import_fee:
            raise SettingError("export_fee", "may be below 0 only to refund the import fee, and no more than that")
        return self


class Timing(Settings):
    align: Literal["auto", "date", "weekday"] = "date"
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = 15
    max_stay_hours: Annotated[float, Field(ge=1, le=336)] = 168


class DriverCosts(Settings):
    inconvenience: Amount
    inconvenience_sd: Size
    extra_hour_cost: Size
    max_extra_hours: Annotated[float, Field(ge=0, le=24)] = 3

    def times(self, factor: float, key: str) -> Self:
        """For every driver alike, so the spread of the inconvenience goes with its mean."""
        keys = [key, "inconvenience_sd"] if key == "inconvenience" else [key]
        return self.model_copy(update={one: factor * getattr(self, one) for one in keys})


class Programme(Settings):
    tiers_hours: Annotated[tuple[Positive, ...], Field(min_length=1, max_length=MAX_TIERS)] = (2, 6, 12)
    baseline: Literal["smart", "uncontrolled"] = "smart"
    segments: Literal["site", "kind"] | None = None


def with_money(settings: dict[str, Any], currency: str, keys: tuple[str, ...]) -> tuple[dict[str, Any], list[str]]:
    """`settings` with those of `keys` that it lacks sized for the currency, and a note on them."""
    missing, size = [key for key in keys if settings.get(key) is None], EURO_SIZES.get(currency)
    if missing and size is None:
        euros = ", ".join(f"{key}={EURO_DEFAULTS[key]:g}" for key in missing)
        raise SettingError(missing[0], f"has no default in {currency}. Set these, which in euros would be {euros}")
    filled = {key: round(EURO_DEFAULTS[key] * (size or 1), 6) for key in missing}
    listed = ", ".join(f"{key}={value:g}" for key, value in filled.items())
    notes = [f"Defaults in {currency} are {size:g} times those in euros: {listed}."] if missing and size != 1 else []
    return settings | filled, notes


def euro_size(prices: Prices) -> float:
    """About what a euro is in their currency, to tell which amounts are too small to matter."""
    return EURO_SIZES.get(prices.currency) or float(np.abs(prices.per_kwh).mean()) / USUAL_PRICE or 1.0
