"""What a publisher's files leave unsaid: their zone, their unit and how they stamp. Layouts are read by kind."""

import re
from typing import NamedTuple


class Publisher(NamedTuple):
    name: str = ""
    mark: str = ""  # In the title and header.
    zone: str | None = None
    zone_is_certain: bool = False  # Then the option gives the local clock only, as it does beside a stated zone.
    unit: str | None = None
    ends: bool | None = None
    day_first: bool | None = None
    header: tuple[str, ...] = ()  # For files that have none.


OMIE = Publisher("OMIE", r"^omie\b", "Europe/Madrid", True, "EUR/MWh", day_first=True)
PUBLISHERS = (
    Publisher("SMARD", r"originalaufl|berechnete aufl|original resolution|calculated resolution", "Europe/Berlin"),
    OMIE._replace(mark=r"^marginalp\w+\b", header=("date", "", "", "period", "Portugal", "Spain")),
    OMIE,
    Publisher("AEMO", r"\bsettlementdate\b.*\brrp\b", "UTC+10", True, "AUD/MWh", ends=True),
    Publisher(
        "ERCOT", r"(delivery ?hour|hour ?ending).*settlement ?point", "America/Chicago", False, "USD/MWh", True, False
    ),
    Publisher("CAISO", r"\bintervalstarttime_gmt\b.*\blmp_type\b", unit="USD/MWh"),
    Publisher("Nord Pool", r"\bentryperarea\b", unit="/MWh"),
    Publisher("OCPI", r"^(?=.*\bstart_date_?time\b)(?=.*\b(cdr_token|auth_id|auth_method)\b)", "UTC", unit="kWh"),
)


def publisher_of(title: str, names: list[str]) -> Publisher:
    text = " ".join([title, *names[:200]]).strip().lower()
    return next((publisher for publisher in PUBLISHERS if re.search(publisher.mark, text)), Publisher())
