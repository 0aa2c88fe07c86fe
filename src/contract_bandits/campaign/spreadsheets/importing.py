"""Applying a user's table to a campaign, wholly or not at all.

A table is read before the campaign is locked. The `terms` that it is read by need not be the latest, since the
outcomes never change. Each row must describe the offer that its id names, so that no record lands on the wrong person.
"""

import re
import warnings
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

import numpy as np

from contract_bandits.campaign.spreadsheets import reading
from contract_bandits.campaign.spreadsheets.columns import at_line
from contract_bandits.campaign.spreadsheets.offer_table import UNSTATED, Recipient
from contract_bandits.campaign.storage.erasure import PSEUDONYM_PREFIX
from contract_bandits.campaign.storage.ledger import Ledger, open_ledger, open_ledger_allowing_overrun
from contract_bandits.campaign.storage.models import ARM_NAMES, NO_SEGMENT, StoredOffer, arm_name, parse_label
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import Moment
from contract_bandits.campaign.values import realised_value
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note
from contract_bandits.readers.cells import folded
from contract_bandits.support.formatting import counted

NUMBER = re.compile(r"\+?\d{1,40}([.,]\d{1,40})?(E\+\d\d)?", re.IGNORECASE)
MIX_UP = "The rows may have been sorted apart from their ids; if the column is only garbled, remove it"


def cancel_offers(campaign_file: Path, path: Path, encoding: str | None) -> int:
    """Cancel the offers that a table lists, and return how many were not cancelled already."""
    table = reading.read_id_list(path, encoding)
    changed = 0
    with open_ledger(campaign_file, write=True) as ledger:
        for line, offer_id, recipient in zip(table.lines, table.ids, table.recipients(), strict=True):
            with at_line(path, line):
                require_same_recipient(ledger, ledger.get(offer_id), recipient)
                changed += ledger.cancel(offer_id)
    return changed


def apply_results(
    campaign_file: Path,
    path: Path,
    *,
    terms: Terms,
    sheet: str | None,
    encoding: str | None,
    change: Callable[[Ledger, str, str, float | None], bool],
    at: Moment | None = None,
) -> int:
    """Apply `change`, which is `Ledger.record` or `Ledger.correct`, to each row. Returns how many offers changed."""
    rows = reading.read_results(path, terms, sheet, encoding)
    changed = 0
    with open_ledger_allowing_overrun(campaign_file, at) as ledger:
        for row in rows:
            with at_line(path, row.line):
                offer = ledger.get(row.id)
                require_same_recipient(ledger, offer, row.recipient)
                require_same_payments(ledger, offer, row.payments)
                changed += change(ledger, row.id, row.outcome, realised_value(row.values, row.outcome, terms))
    return changed


def import_offers(campaign_file: Path, path: Path, *, terms: Terms, sheet: str | None, encoding: str | None) -> int:
    """Add a table of earlier offers, and return how many were new."""
    rows, ids_generated = reading.read_earlier_offers(path, terms, sheet, encoding)
    added = 0
    with open_ledger_allowing_overrun(campaign_file) as ledger:
        if rows and ids_generated:
            _refuse_second_file_without_ids(ledger, path, first_id=rows[0].id)
        for row in rows:
            with at_line(path, row.line):
                added += _import_row(ledger, row)
        lines_above_cap = [row.line for row in rows if np.greater(row.payments, ledger.terms.max_payments).any()]
    if lines_above_cap:
        offers = counted(len(lines_above_cap), "offer")
        message = f"{offers} paid more than the maximum, the first on line {lines_above_cap[0]}"
        note = Note(message, kind="above_cap", key="max_payment", is_warning=True)
        warnings.warn(note, stacklevel=3)  # Points at the caller of `Campaign.import_csv`.
    return added


def _refuse_second_file_without_ids(ledger: Ledger, path: Path, first_id: str) -> None:
    imported_before = ledger.find(first_id) is not None
    if not imported_before and ledger.has_id_starting_with(reading.GENERATED_ID_PREFIX):
        raise UserError(
            f"another file without ids was imported before, and {path} may repeat its rows; "
            "keep only the new rows and give them a column id",
            kind="repeated_import",
        )


def _import_row(ledger: Ledger, row: reading.OfferRow) -> bool:
    """Add an offer, or check it against the stored one, and then apply its state. Returns whether it was new."""
    stored = ledger.find(row.id)
    if stored is None:
        ledger.add(row.payments, row.context, imported_id=row.id)
    else:
        if row.context.arm.control not in (None, stored.context.arm.control):
            raise UserError(
                f"offer {stored.id} is stored with another arm or none, which an import cannot change", kind="other_arm"
            )
        require_same_recipient(ledger, stored, row.recipient)
        require_same_payments(ledger, stored, row.payments)
        if row.context.expected_values not in (None, stored.values(ledger.terms.values)):
            raise UserError(
                f"offer {stored.id} is stored with other expected values, which an import cannot change",
                kind="other_values",
            )
    if row.cancelled:
        ledger.cancel(row.id)
    if row.outcome:
        ledger.record(row.id, row.outcome, realised_value(row.values, row.outcome, ledger.terms))
    return stored is None


def require_same_payments(ledger: Ledger, offer: StoredOffer, payments: list[int]) -> None:
    """Raise `UserError` if a row states a payment that differs from the stored offer's."""
    if any(stated not in (UNSTATED, offered) for stated, offered in zip(payments, offer.payments, strict=True)):
        raise UserError(
            f"offer {offer.id} has other payments, {ledger.terms.money_by_outcome(offer.payments)}. If those are "
            "wrong, cancel it and import the right ones under a new id",
            kind="other_payments",
        )


def require_same_recipient(ledger: Ledger, offer: StoredOffer, stated: Recipient) -> None:
    """Raise `UserError` if a row names another agent, segment or arm than the stored offer has."""
    context = offer.context
    if stated.agent and context.agent and not _is_same_agent(ledger, parse_label(stated.agent, "agent"), context.agent):
        raise UserError(
            f"offer {offer.id} went to the agent {context.agent!r}, not {stated.agent!r}. {MIX_UP}", kind="other_agent"
        )
    both_name_one = stated.segment and context.segment != NO_SEGMENT
    if both_name_one and not _may_stand_for(parse_label(stated.segment, "segment"), context.segment):
        raise UserError(
            f"offer {offer.id} is in the segment {context.segment!r}, not {stated.segment!r}. {MIX_UP}",
            kind="other_segment",
        )
    # An imported offer without an arm contradicts none, and a column `arm` with other words is the user's own.
    stored_arm = arm_name(bool(context.arm.control))
    has_arm = context.arm.control is not None or any(offer.payments)
    if has_arm and folded(stated.arm) in ARM_NAMES and folded(stated.arm) != stored_arm:
        raise UserError(
            f"offer {offer.id} is in the arm {stored_arm!r}, not {stated.arm!r}. {MIX_UP}", kind="other_arm"
        )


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
