"""Checking that a row describes the offer that its id names, so that no record lands on the wrong person."""

import re
from decimal import Decimal
from typing import NamedTuple

from contract_bandits.campaign.labels import NO_SEGMENT, parse_label
from contract_bandits.campaign.storage.erasure import PSEUDONYM_PREFIX
from contract_bandits.campaign.storage.ledger import Ledger
from contract_bandits.campaign.storage.models import ARM_NAMES, StoredOffer, arm_name
from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded

UNSTATED = -1  # Stands for a payment that a table of results leaves out.
NUMBER = re.compile(r"\+?\d{1,40}([.,]\d{1,40})?(E\+\d\d)?", re.IGNORECASE)
MIX_UP = "The rows may have been sorted apart from their ids; if the column is only garbled, remove it"


class Recipient(NamedTuple):
    """The cells in which a row says whom an offer went to. Each is empty if it says nothing."""

    agent: str
    segment: str
    arm: str


def require_same_payments(ledger: Ledger, offer: StoredOffer, payments: list[int]) -> None:
    """Raise `UserError` if a row states a payment that differs from the stored offer's."""
    if any(stated not in (UNSTATED, offered) for stated, offered in zip(payments, offer.payments, strict=True)):
        raise UserError(
            f"offer {offer.id} has other payments, {ledger.terms.money_by_outcome(offer.payments)}. If those are "
            "wrong, cancel it and import the right ones under a new id"
        )


def require_same_recipient(ledger: Ledger, offer: StoredOffer, stated: Recipient) -> None:
    """Raise `UserError` if a row names another agent, segment or arm than the stored offer has."""
    context = offer.context
    if stated.agent and context.agent and not _is_same_agent(ledger, parse_label(stated.agent, "agent"), context.agent):
        raise UserError(f"offer {offer.id} went to the agent {context.agent!r}, not {stated.agent!r}. {MIX_UP}")
    both_name_one = stated.segment and context.segment != NO_SEGMENT
    if both_name_one and not _may_stand_for(parse_label(stated.segment, "segment"), context.segment):
        raise UserError(f"offer {offer.id} is in the segment {context.segment!r}, not {stated.segment!r}. {MIX_UP}")
    # An imported offer without an arm contradicts none, and a column `arm` with other words is the user's own.
    stored_arm = arm_name(bool(context.arm.control))
    has_arm = context.arm.control is not None or any(offer.payments)
    if has_arm and folded(stated.arm) in ARM_NAMES and folded(stated.arm) != stored_arm:
        raise UserError(f"offer {offer.id} is in the arm {stored_arm!r}, not {stated.arm!r}. {MIX_UP}")


def _is_same_agent(ledger: Ledger, stated: str, stored: str) -> bool:
    if stated == stored or stored.startswith(PSEUDONYM_PREFIX):  # Any id may be the one that was forgotten.
        return True
    return _may_stand_for(stated, stored) and ledger.position_of(stated) is None


def _may_stand_for(stated: str, stored: str) -> bool:
    """Whether `stated` can be the name `stored` after a spreadsheet has changed it, or before it was forgotten."""
    if folded(stated) == folded(stored) or stored.startswith(PSEUDONYM_PREFIX):
        return True
    if not (NUMBER.fullmatch(stated) and NUMBER.fullmatch(stored)):
        return False
    # A spreadsheet drops the zeros of 007, and rounds a long number to 3.16123E+11.
    shown, exact = (Decimal(text.replace(",", ".")) for text in (stated, stored))
    last_digit = Decimal(1).scaleb(int(shown.as_tuple().exponent)) if "e" in stated.lower() else 0
    return 2 * abs(shown - exact) <= last_digit
