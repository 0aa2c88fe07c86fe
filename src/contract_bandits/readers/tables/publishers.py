"""What a publisher's files leave unsaid: their zone, their unit and how they stamp. Layouts are read by kind."""

import re
from typing import NamedTuple


class Publisher(NamedTuple):
    name: str = ""
    marks: tuple[str, ...] = ()  # All of them are in the title and header.
    zone: str | None = None
    zone_is_certain: bool = False  # Then the option gives the local clock only, as it does beside a stated zone.
    unit: str | None = None
    ends: bool | None = None
    day_first: bool | None = None
    header: tuple[str, ...] = ()  # For files that have none.


OMIE = Publisher("OMIE", (r"^omie\b",), "Europe/Madrid", True, "EUR/MWh", day_first=True)
PUBLISHERS = (
    Publisher("SMARD", (r"originalaufl|berechnete aufl|(original|calculated) resolution",), "Europe/Berlin"),
    OMIE._replace(marks=(r"\bmarginalp[di]bc",), header=("date", "", "", "period", "Portugal", "Spain")),
    OMIE,
    Publisher("AEMO", (r"\bsettlementdate\b", r"\brrp\b"), "UTC+10", True, "AUD/MWh", ends=True),
    Publisher(
        "ERCOT", ("delivery ?hour|hour ?ending", "settlement ?point"), "America/Chicago", False, "USD/MWh", True, False
    ),
    Publisher("CAISO", ("intervalstarttime_gmt", "lmp_type"), unit="USD/MWh"),
    Publisher("Nord Pool", ("entryperarea",), unit="/MWh"),
    Publisher("OCPI", (r"\bstart_date_?time\b", r"\b(cdr_token|auth_id|auth_method)\b"), "UTC", True, "kWh"),
)


def publisher_of(title: str, names: list[str]) -> Publisher:
    text = " ".join([title, *names[:200]]).strip().lower()
    return next(
        (publisher for publisher in PUBLISHERS if all(re.search(mark, text) for mark in publisher.marks)), Publisher()
    )
