"""The options for reading charging sessions."""

from typing import Literal

from contract_bandits.readers.multi_file import FileOptions
from contract_bandits.readers.values.durations import DurationUnit

EnergyUnit = Literal["kWh", "Wh", "MWh"]
Name = str | int | None
NameOrOff = Literal[False] | Name  # False: no column, whatever the names suggest.


class SessionOptions(FileOptions):
    """What an export of sessions may leave open. `read_sessions` describes each option."""

    arrival: Name = None
    departure: Name = None
    duration: Name = None
    duration_unit: DurationUnit | None = None
    energy: Name = None
    meter_start: Name = None
    meter_stop: Name = None
    unit: EnergyUnit | None = None
    driver: NameOrOff = None
    site: NameOrOff = None
    arrival_soc: NameOrOff = None
    capacity_kwh: NameOrOff = None
    power_kw: NameOrOff = None
