"""ENTSO-E's price documents, whose points have a position in a period and no time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import NumericCell, Rows, UnrelatedContent
from contract_bandits.readers.containers.records import SERIES

HEADER = ["start", "end", "price", "unit", SERIES, "area"]
# One document may hold several areas, auctions and sequences of an auction. Each tag has a prefix for its label.
SERIES_TAGS = {
    "in_Domain.mRID": "",
    "contract_MarketAgreement.type": "contract ",
    "classificationSequence_AttributeInstanceComponent.position": "sequence ",
}
FIXED_BLOCKS = "A01"  # With this curve type an omitted position has no price. With others it repeats the last.


class Period(NamedTuple):
    """A `Period` element: equal intervals, one after the other."""

    start: datetime
    step: timedelta
    slots: int
    prices: dict[int, str]  # By position, from 1.
    repeats: bool  # An omitted position repeats the last price.
    unit: str
    series: tuple[str, ...]  # A label for each of `SERIES_TAGS`, empty where the tag is absent.

    @property
    def area(self) -> str:
        return self.series[0]


def entsoe_rows(name: str, document: Element) -> Rows:
    """Make a table with a row for each interval of each time series."""
    try:
        periods = [period for series in document.iter("TimeSeries") for period in _periods(series)]
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise UserError(f"{name} has a period that cannot be read: {error}") from None
    if not any(period.prices for period in periods):
        problem = f"{name} is an ENTSO-E document without prices"
        if reason := document.findtext("Reason/text"):
            problem += f": {reason[:300]!r}"
        raise UnrelatedContent(problem)
    limits.require_within(name, len(HEADER) * sum(period.slots for period in periods), limits.MAX_CELLS, "cells")
    rows: list[list[str]] = []
    for period, label in zip(periods, _series_labels(periods), strict=True):
        rows += _rows(period, label)
    return Rows.with_header(HEADER, rows, "interval")


def _periods(time_series: Element) -> Iterator[Period]:
    fields = {child.tag: (child.text or "").strip() for child in time_series}
    unit = f"{fields.get('currency_Unit.name', '')}/{fields.get('price_Measure_Unit.name', '')}"
    series = tuple(prefix + fields[tag] if fields.get(tag) else "" for tag, prefix in SERIES_TAGS.items())
    repeats = fields.get("curveType") != FIXED_BLOCKS
    for period in time_series.findall("Period"):
        start = _utc_time(period.findtext("timeInterval/start", ""))
        end = _utc_time(period.findtext("timeInterval/end", ""))
        step = _step(period.findtext("resolution", "").strip())
        slots = max((end - start) // step, 0)
        yield Period(start, step, slots, _prices(period, start, slots), repeats=repeats, unit=unit, series=series)


def _prices(period: Element, start: datetime, slots: int) -> dict[int, str]:
    prices: dict[int, str] = {}
    for point in period.findall("Point"):
        text = next((child.text for child in point if child.tag.lower().endswith("price.amount")), None)
        if not text:
            continue
        position = int(point.findtext("position", ""))
        amount = text.strip()
        if not 1 <= position <= slots or prices.get(position, amount) != amount:
            raise ValueError(f"position {position} from {start:%Y-%m-%d %H:%M} is outside it or there twice")
        prices[position] = amount
    return prices


def _step(resolution: str) -> timedelta:
    match = re.fullmatch(r"PT(\d+)([MH])", resolution)
    if not match:
        raise ValueError(f"the resolution {resolution[:20]!r} is not in minutes or hours")
    return timedelta(minutes=int(match[1]) * (60 if match[2] == "H" else 1))


def _utc_time(text: str) -> datetime:
    time = datetime.fromisoformat(text.strip()[:40])
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _series_labels(periods: list[Period]) -> list[str]:
    """Label each period with what sets its series apart from the others in the document."""
    tag_varies = [len(set(values)) > 1 for values in zip(*(period.series for period in periods), strict=True)]
    # The step sets series apart only if the same period comes at two resolutions.
    starts = {(period.series, period.start) for period in periods}
    starts_and_steps = {(period.series, period.start, period.step) for period in periods}
    labels = []
    for period in periods:
        words = [word for word, varies in zip(period.series, tag_varies, strict=True) if varies and word]
        if len(starts_and_steps) > len(starts):
            words.append(f"{period.step.total_seconds() / 60:g} minutes")
        if not words and any(tag_varies):
            words.append("unnumbered")
        labels.append(" ".join(words))
    return labels


def _rows(period: Period, label: str) -> Iterator[list[str]]:
    price = ""
    start = period.start.isoformat()
    for position in range(1, period.slots + 1):
        price = period.prices.get(position, price if period.repeats else "")
        end = (period.start + position * period.step).isoformat()
        yield [start, end, NumericCell(price), period.unit, label, period.area]
        start = end
