"""What a price file may leave open."""

from typing import Literal

from contract_bandits.readers.multi_file import FileOptions


class PriceOptions(FileOptions):
    column: str | int | None = None
    time: str | int | None = None
    series: str | int | list[str | int] | None = None
    unit: str | None = None
    times_are_ends: bool | None = None
    period_minutes: Literal[5, 10, 15, 20, 30, 60] | None = None
