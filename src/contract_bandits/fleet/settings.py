"""The fleet's settings, each declared once with its type, default and help.

The keywords of `value_stays` and `FleetMarket`, the commands' flags and the saved settings follow from these classes.
A class's last base gives its first fields.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, SkipValidation, ValidationError, ValidatorFunctionWrapHandler, WrapValidator
from pydantic_core import PydanticCustomError

from contract_bandits.exceptions import SettingError
from contract_bandits.messages import Message, Note, Setting, joined
from contract_bandits.readers.inputs import FileKeys, ReserveKeys
from contract_bandits.readers.multi_file import Paths
from contract_bandits.readers.prices.reading import Prices
from contract_bandits.readers.values.units import EURO_SIZES
from contract_bandits.support.settings import Settings, setting
from contract_bandits.support.validation import TINY, Positive, Unit, between

USUAL_PRICE = 0.1  # Euros per kWh.
MAX_TIERS = 9
MAX_AMOUNT = 1e9  # Far above any price or power, and far below what the solver takes for infinite.

SignedAmount = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
PositiveAmount = Annotated[Positive, between(TINY, MAX_AMOUNT)]
NonNegativeAmount = Annotated[float, Field(ge=0, le=MAX_AMOUNT)]
TierEdges = Annotated[tuple[Positive, ...], Field(max_length=MAX_TIERS)]
Alignment = Literal["auto", "date", "weekday"]
Grouping = Literal["site", "kind"]
Dispatch = Literal["ideal", "published", "forecast"]
ReservePrice = NonNegativeAmount | Paths | pd.DataFrame
# These two are checked as they are read, by `fees` and by `cars`.
Fee = float | Mapping[str, float] | str | Path | pd.Series | pd.DataFrame
CarTable = str | Path | pd.DataFrame

AnySettings = TypeVar("AnySettings", bound=Settings)


def money(euros: float, explanation: str) -> Any:
    """A setting whose default is in euros. It is None until `with_money_defaults` sizes that to the currency."""
    description = f"{explanation} By default {euros:g} EUR, sized to the currency."
    return Field(None, description=description, json_schema_extra={"euros": euros})


def _as_reserve_price(given: Any, check: ValidatorFunctionWrapHandler) -> Any:
    """Give one complaint, where pydantic has one for each form that the price may take."""
    try:
        return check(given)
    except ValidationError:
        raise PydanticCustomError("reserve", f"Input should be 0 to {MAX_AMOUNT:g}, or a file of prices") from None


class FleetSettingGroup(Settings):
    """Its settings may be pandas objects, and its defaults are converted as given values are."""

    model_config = ConfigDict(arbitrary_types_allowed=True, validate_default=True)


class Tariff(FleetSettingGroup):
    """What a kWh costs beside its price, and what reserve earns."""

    import_fee: SkipValidation[Fee] = setting(
        0,
        "The fee for each kWh drawn from the grid: a number, a file, or a fee from each time of day on the prices' "
        'local clock, such as "00:00=0.02,17:00=0.3". docs/your-data.md has more forms.',
    )
    export_fee: SkipValidation[Fee] = setting(
        0,
        "The fee for each kWh fed back, likewise. It may be below 0 to refund the import fee.",
    )
    wear: NonNegativeAmount | None = money(0.05, "The cost of battery wear for each kWh fed back.")
    reserve_price: Annotated[ReservePrice | None, WrapValidator(_as_reserve_price)] = setting(
        None,
        "What a kW of reserve earns in an hour: a number, or prices in a file or a frame. By default there is none.",
    )


class Car(FleetSettingGroup):
    """The car that is assumed, as far as the sessions do not describe theirs."""

    capacity_kwh: PositiveAmount = setting(60, "The battery's capacity, where the sessions do not give it.")
    power_kw: PositiveAmount = setting(11, "The charger's power either way, where the sessions do not give it.")
    efficiency: Annotated[float, Field(ge=0.5, le=1)] = setting(0.95, "The efficiency of charging, and of discharging.")
    min_charge: Annotated[float, Field(ge=0, le=0.9)] = setting(
        0.2,
        "The share of the capacity that is never discharged.",
    )
    arrival_charge: Unit = setting(
        0.5,
        "The charge on arrival as a share of the capacity, where the sessions do not give it.",
    )


class ChargingSettings(Car, Tariff):
    """All that decides the charging plans."""

    cars: SkipValidation[CarTable | None] = setting(
        None,
        "A table of each driver's power and battery: a file, or a frame with driver, power_kw and capacity_kwh. "
        "The sessions' own columns win.",
    )
    power_from_sessions: bool = setting(
        False,
        "Whether to take a car's power from its driver's fastest sessions, where several agree.",
    )
    site_limit_kw: PositiveAmount | dict[str, PositiveAmount] | None = setting(
        None,
        "The most that a site's cars may draw or feed together: one number, or one by each site's name.",
    )
    peak_fee: NonNegativeAmount = setting(0, "The fee for each kW of a site's highest import in a calendar month.")
    align: Alignment = setting(
        "date",
        'How stays meet the prices. "date": at their own time. "weekday": at the same weekday and time of day. '
        '"auto": by date if at least half of them can.',
    )
    step_minutes: Literal[5, 10, 15, 20, 30, 60] = setting(
        15,
        "The length of a step of the charging plans: 5, 10, 15, 20, 30 or 60.",
    )
    max_stay_hours: Annotated[float, Field(ge=1, le=336)] = setting(
        168,
        "A longer stay counts for its first hours only.",
    )

    @property
    def joins_stays(self) -> bool:
        """Whether the stays of a site must be planned together."""
        return self.site_limit_kw is not None or self.peak_fee > 0


class BonusSettings(FleetSettingGroup):
    """The design of the bonus, and what the drivers are assumed to ask."""

    tiers_hours: Annotated[TierEdges, Field(min_length=1)] = setting(
        (2, 6, 12),
        "The hours plugged in at which each paid tier begins.",
    )
    baseline: Literal["smart", "uncontrolled"] = setting(
        "smart",
        'How a car charges if its driver declines: "smart" or "uncontrolled".',
    )
    segments: Grouping | None = setting(
        None,
        '"site", or "kind" for overnight and daytime stays, gives each such group a contract of its own.',
    )
    inconvenience: SignedAmount | None = money(1.0, "The drivers' mean cost of joining, per stay.")
    inconvenience_sd: PositiveAmount | None = money(0.5, "The standard deviation of that cost.")
    extra_hour_cost: PositiveAmount | None = money(0.5, "The drivers' mean cost of staying an hour longer.")
    max_extra_hours: Annotated[float, Field(ge=0, le=24)] = setting(3, "How much longer a driver may stay.")


class FleetFiles(FleetSettingGroup):
    """Where the prices and the sessions are."""

    prices: Paths | None = setting(
        None,
        "A file, archive or folder of electricity prices, or a list of them. None for made-up prices.",
    )
    sessions: Paths | None = setting(None, "The charging sessions, likewise. None for made-up sessions.")


class FleetSettings(ReserveKeys, FileKeys, BonusSettings, ChargingSettings, FleetFiles):
    """The settings of `FleetMarket`."""


class Knowledge(FleetSettingGroup):
    """How cars are dispatched without hindsight."""

    dispatch: Dispatch = setting(
        "published",
        'What the bonus takes you to know. "ideal": everything. "published": the published prices, and when drivers '
        'will leave. "forecast": only the published prices.',
    )
    # At 0 it would pay to let cars leave empty.
    shortfall_cost: PositiveAmount | None = money(
        0.1,
        "The cost of each kWh that a car lacks on leaving, on top of its price.",
    )


class CommandSettings(Knowledge, FleetSettings):
    """The settings of `fleet value` and `fleet forecast`. Three differ from the market's."""

    align: Alignment = setting("auto", str(ChargingSettings.model_fields["align"].description))
    tiers_hours: TierEdges = setting(
        (),
        "The hours at which the tiers begin, such as 12,24,48. By default the data choose them.",
    )
    segments: Grouping | None = setting(
        None,
        "Accepted so that the settings of a run fit, but a bonus by forecast needs no segments.",
    )


def with_money_defaults(settings: AnySettings, currency: str) -> tuple[AnySettings, list[Note]]:
    """Give each amount of `money` that is None its default, sized for the currency. Also return notes on that."""
    euros: dict[str, Any] = {
        key: field.json_schema_extra["euros"]
        for key, field in type(settings).model_fields.items()
        if isinstance(field.json_schema_extra, dict) and getattr(settings, key) is None
    }
    if not euros:
        return settings, []
    if currency not in EURO_SIZES:
        complaint = joined(" ", [f"has no default in {currency}. Set these, which in euros would be", _listed(euros)])
        raise SettingError(next(iter(euros)), complaint, kind="missing_setting")
    size = EURO_SIZES[currency]
    defaults = {key: round(amount * size, 6) for key, amount in euros.items()}
    text = Message(
        "Defaults in {currency} are {size:g} times those in euros: {defaults}.",
        currency=currency,
        size=size,
        defaults=_listed(defaults),
    )
    return settings.model_copy(update=defaults), [] if size == 1 else [Note(text, "money_defaults")]


def _listed(amounts: dict[str, float]) -> Message:
    settings = tuple(Setting(key, int(amount) if amount.is_integer() else amount) for key, amount in amounts.items())
    return Message("{settings}", settings=settings)


def euro_size(prices: Prices) -> float:
    """About what a euro is in the prices' currency, to tell which amounts are too small to matter."""
    if prices.currency in EURO_SIZES:
        return EURO_SIZES[prices.currency]
    return float(np.abs(prices.per_kwh).mean()) / USUAL_PRICE or 1.0
