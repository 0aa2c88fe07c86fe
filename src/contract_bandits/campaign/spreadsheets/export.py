"""Writing a campaign's offers as CSV, in a form that `import` and `record --csv` read."""

import csv
import io
from pathlib import Path

from contract_bandits.campaign.spreadsheets.columns import EXPECTED, VALUE
from contract_bandits.campaign.storage.ledger import open_ledger
from contract_bandits.campaign.storage.models import OfferEvent, StoredOffer, arm_name
from contract_bandits.campaign.storage.records import format_time
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import Moment
from contract_bandits.campaign.values import value_text
from contract_bandits.support.files import as_cell
from contract_bandits.support.formatting import payment

CONTEXT_COLUMNS = ("time", "segment", "agent", "arm", "control_probability")


def export_text(campaign_file: Path, at: Moment | None) -> str:
    """Return every offer with its history as CSV. As text, so that a slow reader of it holds no lock."""
    with open_ledger(campaign_file, write=False, at=at) as ledger:
        terms = ledger.terms
        offers = ledger.offers()
        histories = ledger.histories()
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_ALL)
    payment_columns = [f"pay_{name}" for name in terms.names]
    has_values = any(offer.context.expected_values or offer.realised_value is not None for offer in offers)
    value_columns = [f"{prefix}_{name}" for prefix in (EXPECTED, VALUE) for name in terms.names if has_values]
    writer.writerow(["id", "state", "outcome", *payment_columns, "profit", "history", *CONTEXT_COLUMNS, *value_columns])
    for offer in offers:
        value_cells = _value_cells(offer, terms) if has_values else []
        writer.writerow([*_row(offer, histories.get(offer.number, []), terms), *value_cells])
    return text.getvalue()


def _value_cells(offer: StoredOffer, terms: Terms) -> list[str]:
    outcomes = range(len(terms.names))
    expected = offer.context.expected_values or (None,) * len(outcomes)
    realised = [offer.realised_value if outcome == offer.outcome else None for outcome in outcomes]
    return ["" if ticks is None else value_text(ticks, terms) for ticks in (*expected, *realised)]


def _row(offer: StoredOffer, history: list[OfferEvent], terms: Terms) -> list[str | float]:
    to_money = terms.precision.to_money
    unit = to_money(terms.payment_unit)
    outcome = profit = ""
    if offer.outcome is not None:
        outcome = as_cell(terms.names[offer.outcome])
        worth = offer.values(terms.values)[offer.outcome] if offer.realised_value is None else offer.realised_value
        profit = payment(to_money(worth - offer.payments[offer.outcome]), unit)
    context = offer.context
    return [
        as_cell(offer.id),
        offer.state,
        outcome,
        *(payment(to_money(ticks), unit) for ticks in offer.payments),
        profit,
        " > ".join(_describe_event(event, terms) for event in history),
        format_time(context.time) or "",
        as_cell(context.segment),
        as_cell(context.agent or ""),
        "" if context.arm.control is None else arm_name(context.arm.control),
        "" if context.arm.control_probability is None else context.arm.control_probability,
    ]


def _describe_event(event: OfferEvent, terms: Terms) -> str:
    if event.outcome is None:
        return f"{event.time} {event.action}"
    return f"{event.time} {event.action} {terms.names[event.outcome]}"
