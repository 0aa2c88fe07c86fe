"""The types in which offers are read from the campaign file and written to it. Money is in ticks.

Segments' names and agents' ids are stored in the one form that `parse_label` gives.
"""

import unicodedata
from typing import NamedTuple

from contract_bandits.exceptions import UserError

MAX_LABEL_LENGTH = 200
NO_SEGMENT = ""  # The segment of the offers that name none.
ZERO_WIDTH_SPACE = "\u200b"
BYTE_ORDER_MARK = "\ufeff"
UNPRINTABLE_CATEGORIES = ("Cc", "Cs")  # Unicode's control characters and surrogates.
ARM_NAMES = ("treated", "control")


def parse_label(given: object, what: str) -> str:
    """Normalise a name or an id, so that it survives a round trip through CSV. `what` names it in an error message."""
    if isinstance(given, float):  # pandas gives floats for a column of whole numbers in which one is missing.
        if not given.is_integer():
            raise UserError(f"the {what} should be text or a whole number, not {given}", kind="bad_value")
        given = int(given)
    text = unicodedata.normalize("NFC", str(given))
    text = text.replace(ZERO_WIDTH_SPACE, "").replace(BYTE_ORDER_MARK, "")
    text = " ".join(text.split())
    unprintable = any(unicodedata.category(letter) in UNPRINTABLE_CATEGORIES for letter in text)
    if unprintable or not 0 < len(text) <= MAX_LABEL_LENGTH:
        shown = str(given)[:MAX_LABEL_LENGTH]
        raise UserError(
            f"the {what} {shown!r} should be 1 to {MAX_LABEL_LENGTH} printable characters", kind="bad_value"
        )
    return text


def parse_segment(name: str | None) -> str:
    return NO_SEGMENT if name is None else parse_label(name, "segment")


def arm_name(control: bool) -> str:
    return "control" if control else "treated"


class Arm(NamedTuple):
    """The arm that an offer was assigned to at random. Both fields are None if none was drawn."""

    control: bool | None
    control_probability: float | None


NO_ARM = Arm(control=None, control_probability=None)


class OfferContext(NamedTuple):
    """When an offer was made, to whom, in which arm, and what it was expected to be worth."""

    time: int | None = None  # Seconds since 1970, in UTC.
    segment: str = NO_SEGMENT
    agent: str | None = None
    arm: Arm = NO_ARM
    expected_values: list[float] | None = None  # For each outcome; None for the campaign's own.


class StoredOffer(NamedTuple):
    """One row of the table `offers`."""

    number: int  # The row's key, which users never see.
    id: str
    payments: list[int]  # For each outcome.
    state: str  # "pending", "recorded", "cancelled", or "expired" if it has had no record by its deadline.
    outcome: int | None  # A position in the terms' names, if the offer is recorded or expired.
    context: OfferContext
    realised_value: float | None = None  # What its outcome turned out to be worth, if a record says.

    def values(self, own: list[int]) -> list[float]:
        """What its outcomes were expected to be worth, in a campaign whose `own` values these are."""
        return self.context.expected_values or [float(value) for value in own]


class OfferEvent(NamedTuple):
    """One step in an offer's history."""

    time: str  # ISO 8601.
    action: str
    outcome: int | None


class Spending(NamedTuple):
    """What counts against the budget."""

    spent: int  # What the outcomes have paid, those by default too.
    committed: int  # The most that the pending offers can still cost.

    @property
    def total(self) -> int:
        return self.spent + self.committed


class EarlierOffer(NamedTuple):
    """One of an agent's offers that is not cancelled."""

    payments: list[int]
    time: int
    imported: bool
    has_arm: bool
    control: bool
    control_probability: float


class AgentHistory(NamedTuple):
    """An agent's offers, in the order in which they were stored. Nobody saw a cancelled one, so those are left out."""

    offers: list[EarlierOffer]

    @property
    def in_trial(self) -> list[EarlierOffer]:
        return [offer for offer in self.offers if offer.has_arm]

    @property
    def floor(self) -> list[int] | None:
        """The most that they have been offered for each outcome, or None until they have started.

        The learner may start somebody on no pay, but an imported offer without pay starts nobody.
        """
        started = [
            offer.payments for offer in self.offers if any(offer.payments) or not (offer.imported or offer.control)
        ]
        return [max(column) for column in zip(*started, strict=True)] or None

    @property
    def first_treated_time(self) -> int | None:
        return min((offer.time for offer in self.in_trial if not offer.control), default=None)

    @property
    def last_control_time(self) -> int | None:
        return max((offer.time for offer in self.in_trial if offer.control), default=None)

    @property
    def paid_outside_trial(self) -> bool:
        return self.floor is not None and self.first_treated_time is None
