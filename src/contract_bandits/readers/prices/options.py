"""The options for reading prices."""

from typing import Literal

from contract_bandits.readers.multi_file import FileOptions


class PriceOptions(FileOptions):
    """What a file of prices may leave open. `read_prices` describes each option."""

    column: str | int | None = None
    time: str | int | None = None
    series: str | int | list[str | int] | None = None
    unit: str | None = None
    times_are_ends: bool | None = None
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
