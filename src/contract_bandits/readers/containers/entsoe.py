"""ENTSO-E's price documents, whose points have a position in a period and no time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.readers import limits
from contract_bandits.readers.cells import SERIES, NumericCell, Rows, UnrelatedContent

# One document may hold several areas, auctions and sequences of an auction. These tags tell them apart, and each has a
# column of its own, so that a document with only one of them can be matched with the others.
SERIES_TAGS = {
    "area": ("in_Domain.mRID", "connecting_Domain.mRID", "area_Domain.mRID"),
    "contract": ("contract_MarketAgreement.type", "type_MarketAgreement.type"),
    "sequence": ("classificationSequence_AttributeInstanceComponent.position",),
    "direction": ("flowDirection.direction",),
    "product": ("standard_MarketProduct.marketProductType",),
}
DIRECTIONS = {"A01": "up", "A02": "down", "A03": "symmetric"}
HEADER = ["start", "end", "price", "unit", SERIES, *SERIES_TAGS, "step"]
VARIABLE_BLOCKS = "A03"  # With this curve type an omitted position repeats the last price.


class Period(NamedTuple):
    """A `Period` element: equal intervals, one after the other."""

    start: datetime
    step: timedelta
    slots: int
    prices: dict[int, str]  # By position, from 1.
    curve_type: str
    unit: str
    series: tuple[str, ...]  # A label for each of `SERIES_TAGS`, empty where the tag is absent.

    @property
    def repeats(self) -> bool:
        """Whether an omitted position repeats the last price, as it usually does where no curve type is given."""
        return self.curve_type in (VARIABLE_BLOCKS, "")

    @property
    def step_label(self) -> str:
        return f"{self.step.total_seconds() / 60:g} minutes"


def entsoe_rows(name: str, document: Element) -> Rows:
    """Make a table with a row for each interval of each time series."""
    try:
        periods = [period for series in document.iter("TimeSeries") for period in _periods(series)]
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise UserError(f"{name} has a period that cannot be read: {error}", kind="damaged_file") from None
    if not any(period.prices for period in periods):
        problem = f"{name} is an ENTSO-E document without prices"
        if reason := document.findtext("Reason/text"):
            problem += f": {reason[:300]!r}"
        raise UnrelatedContent(problem)
    limits.require_within(name, len(HEADER) * sum(period.slots for period in periods), limits.MAX_CELLS, "cells")
    if not any(period.series[2] for period in periods):  # The only sequence is the first.
        periods = [period._replace(series=(*period.series[:2], "sequence 1", *period.series[3:])) for period in periods]
    rows: list[list[str]] = []
    for period, label in zip(periods, _series_labels(periods), strict=True):
        rows += _rows(period, label)
    return Rows.with_header(HEADER, rows, "interval")._replace(notes=_notes_on_omissions(periods))


def _notes_on_omissions(periods: list[Period]) -> tuple[Note, ...]:
    curve_types = {period.curve_type for period in periods if len(period.prices) < period.slots} - {VARIABLE_BLOCKS}
    return tuple(
        Note(f"Omitted positions are gaps, since the curve type is {curve_type[:10]!r}.", "omitted_are_gaps")
        if curve_type
        else Note("Omitted positions repeat the last price, although no curve type says so.", "omitted_repeat")
        for curve_type in sorted(curve_types)
    )


def _label(fields: dict[str, str], name: str) -> str:
    value = next(filter(None, map(fields.get, SERIES_TAGS[name])), "")
    if name == "area" or not value:
        return value
    return DIRECTIONS.get(value, value) if name == "direction" else f"{name} {value}"


def _unit(time_series: Element, fields: dict[str, str]) -> str:
    per = fields.get("price_Measure_Unit.name", "")
    # The price of procured capacity is for one MW through one imbalance settlement period.
    if per in ("", "MAW") and time_series.find(".//procurement_Price.amount") is not None:
        per = "MW/ISP"
    return f"{fields.get('currency_Unit.name', '')}/{per}"


def _periods(time_series: Element) -> Iterator[Period]:
    fields = {child.tag: (child.text or "").strip() for child in time_series}
    unit = _unit(time_series, fields)
    series = tuple(_label(fields, name) for name in SERIES_TAGS)
    for period in time_series.findall("Period"):
        start = _utc_time(period.findtext("timeInterval/start", ""))
        end = _utc_time(period.findtext("timeInterval/end", ""))
        step = _step(period.findtext("resolution", "").strip())
        slots = max((end - start) // step, 0)
        yield Period(start, step, slots, _prices(period, start, slots), fields.get("curveType", ""), unit, series)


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
            words.append(period.step_label)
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
        yield [start, end, NumericCell(price), period.unit, label, *period.series, period.step_label]
        start = end
