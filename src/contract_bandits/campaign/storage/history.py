"""What an agent's earlier offers mean for their next one. Money is in ticks."""

from typing import NamedTuple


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
