"""The class behind `contract-bandits campaign`."""

import io
import secrets
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

import numpy as np
from threadpoolctl import threadpool_limits

from contract_bandits.campaign import sheets, store
from contract_bandits.campaign.advisor import Advisor
from contract_bandits.campaign.ledger import Ledger, Tally
from contract_bandits.campaign.terms import Amount, Terms, cents
from contract_bandits.checks import UserError
from contract_bandits.tables.text import folded

MAX_OFFERS_AT_ONCE = 100_000


class Campaign:
    """An existing campaign. It holds no connection, so any number of processes may use the file at once.

    Amounts are in the user's own money. Whatever is refused raises `UserError` and changes nothing.
    """

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self._terms = store.read_terms(self._path)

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
        seed: int = 0,
    ) -> "Campaign":
        """`outcomes` gives what each is worth to you. Nothing is ever offered for an `unpaid` one."""
        most, unpaid = cents(max_payment, "the maximum payment"), list(unpaid)
        terms = Terms(
            names=[name.strip() for name in outcomes],
            values=[cents(value, f"the outcome {name!r}") for name, value in outcomes.items()],
            max_payments=[0 if folded(name) in map(folded, unpaid) else most for name in outcomes],
            learner=learner,
            shift_invariant=shift_invariant,
            seed=seed,
            # Unique, so that one campaign's results cannot be recorded in another by mistake.
            id_prefix=f"c{secrets.token_hex(3)}-",
        )
        for name in (name for name in unpaid if folded(name) not in map(folded, outcomes)):
            raise UserError(f"the unpaid outcome {name!r} needs a value too, such as {name}=0 among the outcomes")
        store.create(Path(path), terms)
        return cls(path)

    @contextmanager
    def _ledger(self, write: bool) -> Iterator[Ledger]:
        with store.transaction(self._path, write) as database:
            yield Ledger(database, self._terms)

    def offer(self, count: int = 1) -> list[dict[str, Any]]:
        """Make `count` offers, each with its "id" and its "payments" by outcome."""
        if not 1 <= count <= MAX_OFFERS_AT_ONCE:
            raise UserError(f"the count should be 1 to {MAX_OFFERS_AT_ONCE:,}, not {count}")
        with self._ledger(write=False) as ledger:
            tally, draw = ledger.tally(), ledger.size()
        with threadpool_limits(1):  # Outside the transaction, so that others can record meanwhile.
            contracts = Advisor(self._terms, tally, draw).offers(count)
        with self._ledger(write=True) as ledger:
            return [{"id": ledger.add(payments), "payments": self._terms.by_name(payments)} for payments in contracts]

    def record(self, offer_id: str, outcome: str) -> bool:
        """False if that outcome was recorded already."""
        with self._ledger(write=True) as ledger:
            return ledger.record(offer_id, outcome)

    def cancel(self, offer_id: str) -> bool:
        """Withdraw an offer that no agent saw. False if it was cancelled already."""
        with self._ledger(write=True) as ledger:
            return ledger.cancel(offer_id)

    def correct(self, offer_id: str, outcome: str | None) -> bool:
        """Replace a record or a cancellation; None makes the offer pending again. The history keeps both."""
        with self._ledger(write=True) as ledger:
            return ledger.correct(offer_id, outcome)

    def record_csv(self, path: str | Path) -> int:
        """Record all of a file with the columns id and outcome, or none of it. Returns how many were new."""
        rows, changed = sheets.read_results(Path(path), self._terms), 0
        with self._ledger(write=True) as ledger:
            for row in rows:
                with sheets.at_line(Path(path), row.line):
                    if row.payments:
                        ledger.require_payments(row.id, row.payments)
                    changed += ledger.record(row.id, row.outcome)
        return changed

    def import_csv(self, path: str | Path) -> int:
        """Add all of a file of earlier offers, or none of it. Returns how many were new."""
        (rows, has_ids), added = sheets.read_offers(Path(path), self._terms), 0
        with self._ledger(write=True) as ledger:
            if rows and not has_ids and not ledger.find(rows[0].id) and ledger.has_prefix(sheets.UNNAMED):
                raise UserError(
                    f"another file without ids was imported before, and {path} may repeat its rows; "
                    "keep only the new rows and give them a column id"
                )
            for row in rows:
                with sheets.at_line(Path(path), row.line):
                    if ledger.find(row.id) is None:
                        ledger.add(row.payments, row.id)
                        added += 1
                    else:
                        ledger.require_payments(row.id, row.payments)
                    if row.cancelled:
                        ledger.cancel(row.id)
                    if row.outcome:
                        ledger.record(row.id, row.outcome)
        if above := [row.line for row in rows if np.greater(row.payments, self._terms.max_payments).any()]:
            warnings.warn(
                f"{len(above):,} offer(s) paid more than the maximum, the first on line {above[0]}", stacklevel=2
            )
        return added

    def export_csv(self, file: TextIO) -> None:
        """Write every offer with its whole history, in a form that `import_csv` reads."""
        text = io.StringIO()  # A slow reader of `file` must not hold up those who record.
        with self._ledger(write=False) as ledger:
            sheets.write_offers(ledger, text)
        file.write(text.getvalue())

    def status(self, plot: str | Path | None = None) -> dict[str, Any]:
        """Counts, the profit so far and the recommended contract. `plot` names a PNG, PDF or SVG to draw."""
        with self._ledger(write=False) as ledger:
            tally = ledger.tally()
        with threadpool_limits(1):
            advisor = Advisor(self._terms, tally, draw=0)
            recommended = advisor.recommended()
            mean, low, high = advisor.profit(np.array([recommended]))[:, 0].round(2).tolist()
            doubt = advisor.learner.check_of_fit()
        if plot is not None:
            from contract_bandits.campaign.plot import draw_learned  # Matplotlib is slow to import.

            draw_learned(Path(plot), self._terms, advisor, recommended)
        return {
            "recorded": int(tally.counts.sum()),
            "pending": int(tally.pending.sum()),
            "cancelled": tally.cancelled,
            "profit_so_far": self._profit(tally),
            "recommended": self._terms.by_name(recommended),
            "expected_profit": mean,
            "expected_profit_interval": [low, high],
            "check_of_fit": doubt,
            "learner": self._terms.learner,
            "values": self._terms.by_name(self._terms.values),
            "max_payments": self._terms.by_name(self._terms.max_payments),
        }

    def _profit(self, tally: Tally) -> float:
        return int((tally.counts * (np.array(self._terms.values) - tally.payments)).sum()) / 100
