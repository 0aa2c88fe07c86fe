"""The types in which offers are read from the campaign file and written to it. Money is in ticks."""

from typing import NamedTuple

from contract_bandits.campaign.labels import NO_SEGMENT

ARM_NAMES = ("treated", "control")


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
