"""Offers as CSV, in a form that `import` and `record --csv` read."""

import csv
import io
from collections import defaultdict

from contract_bandits.campaign.storage.ledger import Entry, Ledger
from contract_bandits.campaign.storage.records import stamp
from contract_bandits.campaign.terms import Terms
from contract_bandits.support.files import as_cell

ARMS = ("treated", "control")
CONTEXT_COLUMNS = ("time", "segment", "agent", "arm", "control_probability")


def histories(ledger: Ledger) -> dict[int, list[str]]:
    found = defaultdict(list)
    for offer, time, action, outcome in ledger.database.execute(
        "SELECT offer, time, action, outcome FROM history ORDER BY number"
    ):
        found[offer].append(f"{time} {action}" + ("" if outcome is None else f" {ledger.terms.names[outcome]}"))
    return found


def as_csv(entries: list[Entry], terms: Terms, history: dict[int, list[str]]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n", quoting=csv.QUOTE_ALL)
    payments = [f"pay_{name}" for name in terms.names]
    writer.writerow(["id", "state", "outcome", *payments, "profit", "history", *CONTEXT_COLUMNS])
    for entry in entries:
        outcome, context = entry.outcome, entry.context
        writer.writerow(
            [
                as_cell(entry.id),
                entry.state,
                "" if outcome is None else as_cell(terms.names[outcome]),
                *(f"{amount / 100:.2f}" for amount in entry.payments),
                "" if outcome is None else f"{(terms.values[outcome] - entry.payments[outcome]) / 100:.2f}",
                " > ".join(history.get(entry.number, ())),
                stamp(context.time) or "",
                as_cell(context.segment),
                as_cell(context.agent or ""),
                "" if context.control is None else ARMS[context.control],
                context.control_probability or "",
            ]
        )
    return text.getvalue()
