"""Applying a user's table to a campaign, wholly or not at all.

A table is read before the campaign is locked. The `terms` that it is read by need not be the latest, since the
outcomes never change.
"""

import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np

from contract_bandits.campaign.labels import NO_SEGMENT
from contract_bandits.campaign.spreadsheets import reading
from contract_bandits.campaign.spreadsheets.diagnostics import at_line
from contract_bandits.campaign.spreadsheets.offer_table import UNSTATED
from contract_bandits.campaign.storage.ledger import Ledger, open_ledger, open_ledger_allowing_overrun
from contract_bandits.campaign.storage.models import OfferContext, StoredOffer
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded
from contract_bandits.support.formatting import counted


def cancel_offers(campaign_file: Path, path: Path) -> int:
    """Cancel the offers that a table lists, and return how many were not cancelled already."""
    table = reading.read_id_list(path)
    changed = 0
    with open_ledger(campaign_file, write=True) as ledger:
        for line, offer_id in zip(table.lines, table.ids, strict=True):
            with at_line(path, line):
                changed += ledger.cancel(offer_id)
    return changed


def apply_results(
    campaign_file: Path, path: Path, *, terms: Terms, sheet: str | None, change: Callable[[Ledger, str, str], bool]
) -> int:
    """Apply `change`, which is `Ledger.record` or `Ledger.correct`, to each row. Returns how many offers changed."""
    rows = reading.read_results(path, terms, sheet)
    changed = 0
    with open_ledger_allowing_overrun(campaign_file) as ledger:
        for row in rows:
            with at_line(path, row.line):
                _require_same_payments(ledger, row.id, row.payments)
                changed += change(ledger, row.id, row.outcome)
    return changed


def import_offers(campaign_file: Path, path: Path, *, terms: Terms, sheet: str | None) -> int:
    """Add a table of earlier offers, and return how many were new."""
    rows, ids_generated = reading.read_earlier_offers(path, terms, sheet)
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
        warnings.warn(message, stacklevel=3)  # Points at the caller of `Campaign.import_csv`.
    return added


def _refuse_second_file_without_ids(ledger: Ledger, path: Path, first_id: str) -> None:
    imported_before = ledger.find(first_id) is not None
    if not imported_before and ledger.has_id_starting_with(reading.GENERATED_ID_PREFIX):
        raise UserError(
            f"another file without ids was imported before, and {path} may repeat its rows; "
            "keep only the new rows and give them a column id"
        )


def _import_row(ledger: Ledger, row: reading.OfferRow) -> bool:
    """Add an offer, or check it against the stored one, and then apply its state. Returns whether it was new."""
    stored = ledger.find(row.id)
    if stored is None:
        ledger.add(row.payments, row.context, imported_id=row.id)
    else:
        _require_same_payments(ledger, row.id, row.payments)
        _require_same_context(stored, row.context)
    if row.cancelled:
        ledger.cancel(row.id)
    if row.outcome:
        ledger.record(row.id, row.outcome)
    return stored is None


def _require_same_payments(ledger: Ledger, offer_id: str, payments: list[int]) -> None:
    """Raise `UserError` if a row states a payment that differs from the stored offer's."""
    stored = ledger.get(offer_id).payments
    if any(stated not in (UNSTATED, offered) for stated, offered in zip(payments, stored, strict=True)):
        raise UserError(
            f"offer {offer_id} has other payments, {ledger.terms.money_by_outcome(stored)}. If those are wrong, "
            "cancel it and import the right ones under a new id"
        )


def _require_same_context(stored: StoredOffer, given: OfferContext) -> None:
    """Raise `UserError` if a row contradicts the stored offer's segment or arm."""
    named_segments = {folded(stored.context.segment), folded(given.segment)} - {NO_SEGMENT}
    if len(named_segments) > 1:
        raise UserError(f"offer {stored.id} is in the segment {stored.context.segment!r} already")
    if given.arm.control is not None and given.arm.control != stored.context.arm.control:
        raise UserError(f"offer {stored.id} is stored with another arm or none, which an import cannot change")
