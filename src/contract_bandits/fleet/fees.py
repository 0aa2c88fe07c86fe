"""A user's import or export fee, in whichever form it was given, as a fee for each step of the plans."""

import os
import re
from collections.abc import Mapping
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.fleet.inputs import blamed_on, prices_from_frame, zone_needed
from contract_bandits.fleet.price_grid import PriceGrid
from contract_bandits.fleet.settings import MAX_AMOUNT, Fee
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import UnrelatedContent
from contract_bandits.readers.fees import FeeSchedule, read_schedule
from contract_bandits.readers.multi_file import Files
from contract_bandits.readers.options import PriceOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.questions import OpenQuestions
from contract_bandits.readers.values.periods import DAY

FOR_EVER = 100 * 365 * DAY


def with_fees(grid: PriceGrid, prices: Prices, timezone: str | None, import_fee: Fee, export_fee: Fee) -> PriceGrid:
    """Put both fees on a grid that was made of `prices`. `timezone` is the zone that the user set for those."""
    fees = {}
    for key, given, lowest in (("import_fee", import_fee, 0), ("export_fee", export_fee, -MAX_AMOUNT)):
        try:
            fees[key] = _by_step(given, grid, prices, timezone)
        except UserError as error:
            raise error if error.key == "prices_timezone" else blamed_on(key, error) from None
        wrong = (fees[key] < lowest) | (fees[key] > MAX_AMOUNT)
        if wrong.any():
            raise SettingError(key, f"should be from {lowest:g} to {MAX_AMOUNT:g} (got {fees[key][wrong][0]:g})")
    # Otherwise drawing energy and feeding it back would earn fees.
    refunds_more = fees["export_fee"] < -fees["import_fee"]
    if refunds_more.any():
        when = "" if refunds_more.all() else f"; it does at {grid.describe_step(int(refunds_more.argmax()))}"
        raise SettingError("export_fee", f"may be below 0 only to refund the import fee, and no more than that{when}")
    return grid.with_fees(fees["import_fee"], fees["export_fee"])


def _by_step(given: Any, grid: PriceGrid, prices: Prices, timezone: str | None) -> Floats:
    """The mean fee in each step; NaN where a dated series has none."""
    if isinstance(given, str) and is_schedule_text(given):
        given = _pairs_in(given)
    elif isinstance(given, str | Path) and not _is_number(given):
        given = _read_file(Path(given).expanduser(), prices.currency, timezone)
    elif isinstance(given, pd.Series):
        given = _dated_series(given, prices.currency) if isinstance(given.index, pd.DatetimeIndex) else given.items()
    elif isinstance(given, pd.DataFrame):
        given = prices_from_frame(given.assign(currency=given.get("currency", prices.currency)), "fee", timezone=None)
    elif isinstance(given, Mapping):
        given = given.items()
    else:
        return np.full(len(grid.price), _amount(given))

    if isinstance(given, Prices):
        if given.currency != prices.currency:
            raise UserError(f"is in {given.currency}, but the prices are in {prices.currency}", kind="other_currency")
        return grid.step_means(given)
    schedule = FeeSchedule((_as_time(time), _amount(fee)) for time, fee in given)
    if np.isnan(prices.wall).any() or (prices.in_utc and timezone is None):
        raise zone_needed("prices_timezone", "for fees by time of day")
    minutes = np.arange(0, grid.step_seconds, 60)
    by_minute = schedule.at((grid.clock[:, None] + minutes).ravel())
    return by_minute.reshape(-1, len(minutes)).mean(axis=1).round(9)  # So that equal fees stay exactly equal.


def is_schedule_text(text: str) -> bool:
    """Whether it is like "00:00=0.02,17:00=0.3", and no file has that name."""
    return "=" in text and not os.path.exists(text)  # noqa: PTH110 - It never raises.


def _is_number(given: Any) -> bool:
    try:
        float(given)
    except (TypeError, ValueError):
        return False
    return True


def _pairs_in(text: str) -> list[tuple[str, str]]:
    """Split "Sat,Sun=0.1,otherwise=0.2". A comma ends an entry only after its fee."""
    times, *rest = text.split("=")
    pairs = []
    for part in rest[:-1]:
        fee, *following = re.split(r"[\s,;]+", part.strip(), maxsplit=1)
        pairs.append((times, fee))
        times = "".join(following)
    return [*pairs, (times, rest[-1].strip(" ,;"))]


def _amount(given: Any) -> float:
    if isinstance(given, bool) or not _is_number(given) or not np.isfinite(float(given)):
        raise UserError(f"should be a number, fees by time of day, or a file (got {given!r:.80})", kind="bad_value")
    return float(given)


def _as_time(key: object) -> str:
    if isinstance(key, Real):  # YAML reads 17:00 without quotes as 1020.
        raise UserError(f"has the time {key}; write times as text in quotes, such as '17:00'", kind="bad_value")
    return str(key)


def _read_file(path: Path, currency: str, timezone: str | None) -> Prices | list[tuple[str, float]]:
    """Read dated fees as prices are read, and otherwise a schedule."""
    files = Files([path])
    try:
        return read_schedule(path, currency) if not _has_dates(files) else _read_dated(files, currency, timezone)
    except OpenQuestions as error:
        if "timezone" in [question.key for question in error.questions]:
            raise zone_needed("prices_timezone", f"for the times in {path}") from None
        mend = "Give it one column of ISO times and one of fees"
        raise UserError(f"{path}: {error.complaint}. {mend}", kind=error.kind) from None


def _has_dates(files: Files) -> bool:
    try:
        tables = files.tables(files.sources[0], None, lambda _: True)
    except UnrelatedContent:
        return False
    return bool(tables)


def _read_dated(files: Files, currency: str, timezone: str | None) -> Prices:
    try:
        return load_prices(files, PriceOptions(timezone=timezone))
    except OpenQuestions as error:
        if "unit" not in [question.key for question in error.questions]:
            raise
    return load_prices(files, PriceOptions(timezone=timezone, unit=f"{currency}/kWh"))  # As every fee is.


def _dated_series(series: pd.Series, currency: str) -> Prices:
    """Each fee holds until the next. In a series at steps of at most a day, it holds for no longer than a step."""
    starts = pd.DatetimeIndex(series.sort_index().index)
    if starts.tz is None or series.empty:
        raise UserError("should have times with a zone as its index, or times of day such as '17:00'", kind="bad_value")
    if starts.has_duplicates:
        raise UserError(f"has two fees at {starts[starts.duplicated()][0]}", kind="ambiguous")
    seconds = (starts[1:] - starts[:-1]).total_seconds().to_numpy()
    lengths = np.append(seconds, FOR_EVER)
    usual = np.median(lengths)
    if usual <= DAY and np.mean(seconds == usual) > 0.9:
        lengths = np.where(lengths >= 2 * usual, usual, lengths)
    ends = starts + pd.to_timedelta(lengths, "s")
    frame = pd.DataFrame({"start": starts, "end": ends, "price": series.sort_index().to_numpy(), "currency": currency})
    return prices_from_frame(frame, "fee", timezone=None)
