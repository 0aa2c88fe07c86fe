"""Known publishers, and the conventions that their files do not state: zone, unit, and how times are written."""

import re
from typing import NamedTuple


class Publisher(NamedTuple):
    """One publisher's conventions. None means that it has none; `Publisher()` is an unknown publisher."""

    name: str = ""
    patterns: tuple[str, ...] = ()  # It is recognised if all of them occur in the title and header.
    zone: str | None = None
    zone_is_certain: bool = False  # Then the option `timezone` gives only the local clock, as beside a stated zone.
    unit: str | None = None
    times_are_ends: bool | None = None
    day_first: bool | None = None
    header: tuple[str, ...] = ()  # For files that have none.


OMIE = Publisher("OMIE", (r"^omie\b",), zone="Europe/Madrid", zone_is_certain=True, unit="EUR/MWh", day_first=True)
PUBLISHERS = (
    Publisher("SMARD", (r"originalaufl|berechnete aufl|(original|calculated) resolution",), zone="Europe/Berlin"),
    OMIE._replace(patterns=(r"\bmarginalp[di]bc",), header=("date", "", "", "period", "Portugal", "Spain")),
    OMIE,
    Publisher(
        "AEMO",
        (r"\bsettlementdate\b", r"\brrp\b"),
        zone="UTC+10",
        zone_is_certain=True,
        unit="AUD/MWh",
        times_are_ends=True,
    ),
    Publisher(
        "ERCOT",
        ("delivery ?hour|hour ?ending", "settlement ?point"),
        zone="America/Chicago",
        unit="USD/MWh",
        times_are_ends=True,
        day_first=False,
    ),
    Publisher("CAISO", ("intervalstarttime_gmt", "lmp_type"), unit="USD/MWh"),
    Publisher("Nord Pool", ("entryperarea",), unit="/MWh"),
    Publisher(
        "OCPI",
        (r"\bstart_date_?time\b", r"\b(cdr_token|auth_id|auth_method)\b"),
        zone="UTC",
        zone_is_certain=True,
        unit="kWh",
    ),
)


def publisher_of(title: str, names: list[str]) -> Publisher:
    """Recognise the publisher from a table's title and column names."""
    text = " ".join([title, *names[:200]]).strip().lower()
    for publisher in PUBLISHERS:
        if all(re.search(pattern, text) for pattern in publisher.patterns):
            return publisher
    return Publisher()
