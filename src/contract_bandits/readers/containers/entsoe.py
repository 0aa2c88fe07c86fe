"""ENTSO-E's price documents, whose points have a position in a period and no time."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import NamedTuple
from xml.etree.ElementTree import Element

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Exact, Rows, Unrelated
from contract_bandits.readers.containers.records import SERIES

HEADER = ["start", "end", "price", "unit", SERIES, "area"]
# One document may hold several areas, auctions and sequences of an auction.
MARKS = {
    "in_Domain.mRID": "",
    "contract_MarketAgreement.type": "contract ",
    "classificationSequence_AttributeInstanceComponent.position": "sequence ",
}
FIXED_BLOCKS = "A01"  # With this curve type an omitted position has no price. With others it repeats the last.


class Period(NamedTuple):
    start: datetime
    step: timedelta
    slots: int
    prices: dict[int, str]  # By position, from 1.
    repeats: bool
    unit: str
    marks: tuple[str, ...]


def entsoe_rows(name: str, document: Element) -> Rows:
    try:
        periods = [period for series in document.iter("TimeSeries") for period in _periods(series)]
    except (ValueError, OverflowError, ZeroDivisionError) as error:
        raise UserError(f"{name} has a period that cannot be read: {error}") from None
    if not any(period.prices for period in periods):
        reason = document.findtext("Reason/text")
        raise Unrelated(f"{name} is an ENTSO-E document without prices" + (f": {reason[:300]!r}" if reason else ""))
    limits.require_within(name, len(HEADER) * sum(period.slots for period in periods), limits.MAX_CELLS, "cells")
    labelled = zip(periods, _labels(periods), strict=True)
    rows = [[*cells, period.unit, label, period.marks[0]] for period, label in labelled for cells in _slots(period)]
    return Rows([HEADER, *rows], list(range(len(rows) + 1)), "interval", ",", "")


def _periods(series: Element) -> Iterator[Period]:
    facts = {child.tag: (child.text or "").strip() for child in series}
    unit = f"{facts.get('currency_Unit.name', '')}/{facts.get('price_Measure_Unit.name', '')}"
    marks = tuple(f"{word}{facts[tag]}" if facts.get(tag) else "" for tag, word in MARKS.items())
    for period in series.findall("Period"):
        start, end = (_time(period.findtext(f"timeInterval/{tag}", "")) for tag in ("start", "end"))
        if not (length := re.fullmatch(r"PT(\d+)([MH])", resolution := period.findtext("resolution", "").strip())):
            raise ValueError(f"the resolution {resolution[:20]!r} is not in minutes or hours")
        step = timedelta(minutes=int(length[1]) * (60 if length[2] == "H" else 1))
        slots, prices = max((end - start) // step, 0), dict[int, str]()
        for point in period.findall("Point"):
            if amount := next((child.text for child in point if child.tag.lower().endswith("price.amount")), None):
                position, amount = int(point.findtext("position", "")), amount.strip()
                if not 1 <= position <= slots or prices.setdefault(position, amount) != amount:
                    raise ValueError(f"position {position} from {start:%Y-%m-%d %H:%M} is outside it or there twice")
        yield Period(start, step, slots, prices, facts.get("curveType") != FIXED_BLOCKS, unit, marks)


def _time(text: str) -> datetime:
    time = datetime.fromisoformat(text.strip()[:40])
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


def _labels(periods: list[Period]) -> list[str]:
    """What sets each period's series apart. Steps do only where one series has a period in two of them."""
    differ = [len(set(values)) > 1 for values in zip(*(period.marks for period in periods), strict=True)]
    twice = len({(one.marks, one.start, one.step) for one in periods}) > len(
        {(one.marks, one.start) for one in periods}
    )
    labels = []
    for period in periods:
        words = [mark for mark, differs in zip(period.marks, differ, strict=True) if differs and mark]
        labels.append(
            " ".join(words + [f"{period.step.total_seconds() / 60:g} minutes"] * twice) or "unnumbered" * any(differ)
        )
    return labels


def _slots(period: Period) -> Iterator[list[str]]:
    price, start = "", period.start.isoformat()
    for position in range(1, period.slots + 1):
        price, end = (
            period.prices.get(position, price * period.repeats),
            (period.start + position * period.step).isoformat(),
        )
        yield [start, end, Exact(price)]
        start = end
