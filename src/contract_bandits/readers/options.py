"""The options for reading prices and sessions, each declared once.

The readers' keywords, the options of `inspect` and the markets' keys (see `inputs`) follow from these fields. Mark
a new one as `added`, and give it a line in the markets' configs, so that Hydra takes it without a +.
"""

from typing import Literal

from contract_bandits.readers.containers.sheets import SheetChoice
from contract_bandits.readers.values.durations import DurationUnit
from contract_bandits.readers.values.numbers import Decimal
from contract_bandits.support.settings import Settings, setting

EnergyUnit = Literal["kWh", "Wh", "MWh"]
Name = str | int | None
NameOrOff = Literal[False] | Name  # False: no column, whatever the names suggest.


class FileOptions(Settings):
    """The options that prices and sessions share."""

    sheet: SheetChoice | None = setting(
        None,
        'A workbook\'s sheet, or a list of records in JSON or XML: a name, a position from 1, a list, or "all".',
    )
    timezone: str | None = setting(
        None,
        'An IANA name such as "Europe/Oslo", or "UTC+01" for a clock without summer time. '
        "A zone that the file states wins, and this one then gives only the local clock.",
    )
    day_first: bool | None = setting(None, "Whether 01/02/2024 is the first of February.")
    decimal: Decimal | None = setting(None, 'The decimal mark, "." or ",".')
    encoding: str | None = setting(
        None,
        'The code page of text that is not in Unicode, such as "cp1251" or "shift_jis". By default it is detected.',
    )


class PriceOptions(FileOptions):
    """What a file of prices may leave open."""

    column: Name = setting(None, "The column of prices.")
    time: Name = setting(None, "The column of times. By default one in UTC, one named like a start, or the first.")
    series: str | int | list[str | int] | None = setting(
        None,
        "The label of the rows to read, where they hold several areas or auctions. All of a list must match.",
    )
    unit: str | None = setting(
        None,
        'The unit of the file\'s prices, such as "EUR/MWh" or "ct/kWh". It wins over one that the file states.',
    )
    times_are_ends: bool | None = setting(None, "Whether each time is the end of its interval, and not the start.")
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = setting(
        None, "How long numbered periods last, if no whole day shows it."
    )


class SessionOptions(FileOptions):
    """What an export of sessions may leave open."""

    arrival: Name = setting(None, "The column of times at which cars were plugged in.")
    departure: Name = setting(None, "The column of times at which cars were unplugged.")
    duration: Name = setting(None, "The column of how long cars stayed. It wins over departures.")
    duration_unit: DurationUnit | None = setting(
        None,
        'For durations that are bare numbers: "days", "hours", "minutes", "seconds" or "milliseconds".',
    )
    energy: Name = setting(None, "The column of the energy delivered. It wins over meter readings.")
    meter_start: Name = setting(None, "The column of meter readings at the start.")
    meter_stop: Name = setting(None, "The column of meter readings at the end.")
    unit: EnergyUnit | None = setting(None, 'The unit of the energy or the readings: "kWh", "Wh" or "MWh".')
    driver: NameOrOff = setting(None, "The column that identifies the driver or the car, or False for none.")
    site: NameOrOff = setting(None, "The column that identifies the site or the charger, or False for none.")
    arrival_soc: NameOrOff = setting(
        None,
        "The column of the state of charge on arrival, as a share or in percent, or False for none.",
    )
    capacity_kwh: NameOrOff = setting(None, "The column of the battery's capacity, or False for none.")
    power_kw: NameOrOff = setting(None, "The column of the highest charging power, or False for none.")
