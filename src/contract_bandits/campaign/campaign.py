"""The class behind `contract-bandits campaign`."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from types import EllipsisType
from typing import Any, TextIO

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign.analysis.status import Standing
from contract_bandits.campaign.analysis.verdict import lift_status
from contract_bandits.campaign.assignment.offers import MAX_OFFERS_AT_ONCE, Request, make_offers
from contract_bandits.campaign.assignment.snapshot import Snapshot
from contract_bandits.campaign.spreadsheets import export
from contract_bandits.campaign.spreadsheets import reading as sheets
from contract_bandits.campaign.storage import database as store
from contract_bandits.campaign.storage.ledger import Context, Entry, Ledger, opened
from contract_bandits.campaign.terms import Amount, Terms, cents, label, money
from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded


class Campaign:
    """An existing campaign. It holds no connection, so any number of processes may use the file at once.

    Amounts are in the user's own money. Whatever is refused raises `UserError` and changes nothing.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._first_terms = store.read_terms(self._path)  # For the outcomes' names and values, which never change.

    @classmethod
    def new(
        cls,
        path: str | Path,
        outcomes: Mapping[str, Amount],
        max_payment: Amount,
        *,
        unpaid: Iterable[str] = (),
        learner: str = "outcome_bayes",
        shift_invariant: bool = True,
        seed: int | None = None,
        control_share: float | None = None,
        budget: Amount | None = None,
        drift: bool = False,
    ) -> "Campaign":
        """`outcomes` gives what each is worth to you. Nothing is ever offered for an `unpaid` one.

        A `seed` makes all draws repeatable. Without one, each campaign draws a control group of its own.
        """
        settings = {"learner": learner, "shift_invariant": shift_invariant, "drift": bool(drift)}
        store.create(Path(path), Terms.of(outcomes, max_payment, unpaid, budget, control_share, seed, **settings))
        return cls(path)

    def set(
        self,
        *,
        budget: Amount | EllipsisType | None = ...,
        max_payment: Amount | None = None,
        drift: bool | None = None,
    ) -> bool:
        """Change the terms for later offers; a `budget` of None removes it. False if they were so already."""
        with opened(self._path, write=True) as ledger:
            terms = old = ledger.terms
            if budget is not ...:
                terms = replace(terms, budget=None if budget is None else cents(budget, "the budget"))
            if max_payment is not None:
                most = cents(max_payment, "the maximum payment")
                terms = replace(terms, max_payments=[most if bound else 0 for bound in terms.max_payments])
            if drift is not None:
                terms = replace(terms, drift=bool(drift))
            lowered = terms.budget is not None and (old.budget is None or terms.budget < old.budget)
            if lowered and (terms.budget or 0) < (used := sum(ledger.spending())):
                raise UserError(f"the budget cannot go below the {money(used)} that is spent or committed already")
            return ledger.replace_terms(terms)

    def _described(self, entries: list[Entry]) -> list[dict[str, Any]]:
        return [
            {
                "id": entry.id,
                "payments": self._first_terms.by_name(entry.payments),
                "control": bool(entry.context.control),
                "segment": entry.context.segment or None,
                "agent": entry.context.agent,
            }
            for entry in entries
        ]

    def offer(self, count: int = 1, segment: str | None = None, agent: str | None = None) -> list[dict[str, Any]]:
        """Make `count` offers, each with its "id", its "payments" by outcome, "control", "segment" and "agent".

        An `agent` stays in one arm, and gets their pending offer back if they have one.
        """
        if not 1 <= count <= MAX_OFFERS_AT_ONCE:
            raise UserError(f"the count should be 1 to {MAX_OFFERS_AT_ONCE:,}, not {count}")
        if agent is not None and count != 1:
            raise UserError("an agent has one offer at a time; leave out the count, or give a CSV file of agents")
        request = Request(_segment(segment), None if agent is None else label(agent, "agent"))
        return self._described(make_offers(self._path, [request] * count))

    def offer_csv(self, path: str | Path, segment: str | None = None) -> list[dict[str, Any]]:
        """One offer for each agent in a file with the column agent, and perhaps segment; or none at all."""
        requests = sheets.read_agents(Path(path), _segment(segment))
        if not 1 <= len(requests) <= MAX_OFFERS_AT_ONCE:
            raise UserError(f"{path} should list 1 to {MAX_OFFERS_AT_ONCE:,} agents, not {len(requests):,}")
        return self._described(make_offers(self._path, requests))

    def pending(self) -> list[dict[str, Any]]:
        """The offers that await an outcome, as `offer` gave them."""
        with opened(self._path, write=False) as ledger:
            return self._described(ledger.pending())

    def record(self, offer_id: str, outcome: str) -> bool:
        """False if that outcome was recorded already."""
        with opened(self._path, write=True) as ledger:
            return ledger.record(offer_id, outcome)

    def cancel(self, offer_id: str) -> bool:
        """Withdraw an offer that no agent saw. False if it was cancelled already."""
        return bool(self.cancel_all([offer_id]))

    def cancel_all(self, offer_ids: Iterable[str]) -> int:
        """Withdraw all of them or none. Returns how many were not cancelled already."""
        with opened(self._path, write=True) as ledger:
            return sum(map(ledger.cancel, offer_ids))

    def cancel_csv(self, path: str | Path) -> int:
        """The same, for a file with the column id."""
        rows, changed = sheets.read_ids(Path(path)), 0
        with opened(self._path, write=True) as ledger:
            for line, offer_id in rows:
                with sheets.at_line(Path(path), line):
                    changed += ledger.cancel(offer_id)
        return changed

    @contextmanager
    def _facts(self) -> Iterator[Ledger]:
        """For changes that are stored even if they overrun the budget."""
        with opened(self._path, write=True) as ledger:
            yield ledger
            remaining = ledger.remaining()
        if remaining is not None and remaining < 0:
            logging.getLogger(__name__).warning(
                "The campaign is over budget by %s. That is stored, and no offer is made while it lasts.",
                money(-remaining),
            )

    def correct(self, offer_id: str, outcome: str | None) -> bool:
        """Replace a record or a cancellation; None makes the offer pending again. The history keeps both."""
        with self._facts() as ledger:
            return ledger.correct(offer_id, outcome)

    def _apply_results(self, path: Path, sheet: str | None, change: Callable[[Ledger, str, str], bool]) -> int:
        rows, changed = sheets.read_results(path, self._first_terms, sheet), 0
        with self._facts() as ledger:
            for row in rows:
                with sheets.at_line(path, row.line):
                    ledger.require_payments(row.id, row.payments)
                    changed += change(ledger, row.id, row.outcome)
        return changed

    def record_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """Record all of a table with the columns id and outcome, or none of it. Returns how many were new."""
        return self._apply_results(Path(path), sheet, Ledger.record)

    def correct_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """The same, but it replaces what conflicts."""
        return self._apply_results(Path(path), sheet, Ledger.correct)

    def import_csv(self, path: str | Path, sheet: str | None = None) -> int:
        """Add all of a file of earlier offers, or none of it. Returns how many were new."""
        (rows, has_ids), added = sheets.read_offers(Path(path), self._first_terms, sheet), 0
        with self._facts() as ledger:
            if rows and not has_ids and not ledger.find(rows[0].id) and ledger.has_prefix(sheets.UNNAMED):
                raise UserError(
                    f"another file without ids was imported before, and {path} may repeat its rows; "
                    "keep only the new rows and give them a column id"
                )
            for row in rows:
                with sheets.at_line(Path(path), row.line):
                    if (known := ledger.find(row.id)) is None:
                        ledger.add(row.payments, row.context, row.id)
                        added += 1
                    else:
                        ledger.require_payments(row.id, row.payments)
                        _require_context(known, row.context)
                    if row.cancelled:
                        ledger.cancel(row.id)
                    if row.outcome:
                        ledger.record(row.id, row.outcome)
            above = [row.line for row in rows if np.greater(row.payments, ledger.terms.max_payments).any()]
        if above:
            warnings.warn(
                f"{len(above):,} offer(s) paid more than the maximum, the first on line {above[0]}", stacklevel=2
            )
        return added

    def export_csv(self, file: TextIO) -> None:
        """Write every offer with its whole history, in a form that `import_csv` reads."""
        with opened(self._path, write=False) as ledger:
            entries, history = ledger.entries(), export.histories(ledger)
        file.write(export.as_csv(entries, self._first_terms, history))  # A slow reader of `file` holds no lock.

    def lift(self) -> dict[str, Any]:
        """The part of `status` that needs no learner, and so is quick: the lift, its interval and the verdict."""
        with opened(self._path, write=False) as ledger:
            terms, _, records = Snapshot.of(ledger)
        return lift_status(records, terms)

    def _standing(self) -> Standing:
        with opened(self._path, write=False) as ledger:
            return Standing(ledger)

    def _output(self, path: str | Path, *suffixes: str) -> Path:
        if (path := Path(path)).suffix.lower() not in suffixes:
            raise UserError(f"the name {path} should end in {' or '.join(suffixes)}")
        if path.is_dir() or (path.exists() and path.samefile(self._path)):
            raise UserError(f"{path} is a folder, or the campaign itself; choose another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        return path

    def status(self, plot: str | Path | None = None) -> dict[str, Any]:
        """Counts, the lift, the spend and the recommended contracts. `plot` names a PNG, PDF or SVG to draw."""
        image, standing = None if plot is None else self._output(plot, ".png", ".pdf", ".svg"), self._standing()
        with threadpool_limits(1):
            if image is not None:
                # Matplotlib and pandas are slow to import.
                from contract_bandits.campaign.analysis.response_curves import profit_responses
                from contract_bandits.report.pilot.figures import save_profits

                save_profits(image, profit_responses(standing))
            return standing.status()

    def report(self, path: str | Path | None = None) -> Path:
        """Write one self-contained HTML page, by default beside the campaign, and return its path."""
        from contract_bandits.campaign.analysis.response_curves import lift_over_time, take_up_responses
        from contract_bandits.report.pilot.page import write_pilot_page

        page, standing = self._output(path or self._path.with_suffix(".html"), ".html", ".htm"), self._standing()
        with threadpool_limits(1):
            write_pilot_page(
                page, self._path.stem, standing.status(), lift_over_time(standing), take_up_responses(standing)
            )
        return page

    def plan(
        self,
        take_up: Mapping[Amount, Amount] | None = None,
        experiment: str | Path | None = None,
        *,
        batch: int = 50,
        max_offers: int = 5000,
        pilots: int = 100,
        **columns: Any,
    ) -> dict[str, Any]:
        """Simulate pilots on this campaign's terms, from the start. It stores nothing.

        `take_up` gives guessed shares by payment. `columns` say how to read the `experiment`, as for `env=recorded`.
        """
        from contract_bandits.campaign.analysis.planning import plan  # SciPy is slow to import.

        file = None if experiment is None else Path(experiment)
        return plan(store.read_terms(self._path), take_up or {}, file, columns, batch, max_offers, pilots)


def _require_context(known: Entry, given: Context) -> None:
    if len({folded(known.context.segment), folded(given.segment)} - {""}) > 1:
        raise UserError(f"offer {known.id} is in the segment {known.context.segment!r} already")
    if given.control not in (None, known.context.control):
        raise UserError(f"offer {known.id} is stored with another arm or none, which an import cannot change")


def _segment(name: str | None) -> str:
    return "" if name is None else label(name, "segment")
