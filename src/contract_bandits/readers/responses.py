"""The file of an experiment on pay: a payment and an outcome a row, or counts by payment, or a campaign's export."""

import re
from collections.abc import Callable
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.cells import folded
from contract_bandits.readers.containers.encodings import note_on_guess
from contract_bandits.readers.tables.by_header import Columns, column_key, guessed_encoding_of, is_total, read_columns
from contract_bandits.readers.values.numbers import MISSING, Decimal, number_text, parse_numbers
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import Settings, setting

PAYMENT = re.compile(r"\b(pay\w*|paid|bonus|incentive|amount|reward|voucher|price|betrag|zahlung|prämie)\b")
OUTCOME = re.compile(
    r"\b(outcomes?|accept\w*|success\w*|collected|took|take ?-?up|results?|respon\w+|joined|participat\w+|"
    r"convert\w+|conversions?|completed|came|yes|^y$|angenommen|ergebnis)\b"
)
OFFERED = re.compile(r"\b(offered|offers|people|persons|n|count|total|trials|size|agents|invited|subjects|anzahl)\b")
PERSON = re.compile(
    r"(person|subject|participant|respondent|user|driver|customer|teilnehmer)( ?(id|no|nr|number|name))?"
)
# These may also name an arm, a site or a salesperson, so they count only in single answers, and with enough ids.
MAYBE_PERSON = re.compile(r"id|agent( ?id)?")
MAX_PEOPLE = 10**10  # In one row.
MIN_DOUBTFUL_IDS = 15
NO_PERSON_COLUMN = "none"
YES = {"1", "true", "yes", "y", "accepted", "accept", "success", "high", "ja", "wahr", "oui", "vrai", "sí", "si"}
NO = {"0", "false", "no", "n", "declined", "decline", "failure", "low", "nein", "nee", "falsch", "non", "faux"}
DECLINED = re.compile(r"\b(no|declin\w+|refus\w+|reject\w+|fail\w*|nein|abgelehnt|not (accept|collect|join)\w*)$")
PAY_PREFIXES = ("pay ", "pay_")  # A campaign's export has such a column for each outcome.
CURRENCIES = {"EUR": r"€|\beur\b", "GBP": r"£|\bgbp\b", "USD": r"\$|\busd\b"}


class ResponseCounts(NamedTuple):
    """How many people were offered each payment, and how many accepted. Money is in the file's own unit."""

    payments: Floats  # (rows,)
    offered: Floats  # (rows,)
    accepted: Floats  # (rows,)
    people: Ints | None  # (rows,): whose row it is, if the file says that somebody has several.
    value: float | None  # What an acceptance is worth, where the file says.
    currency: str | None
    notes: list[Note]


class ResponseOptions(Settings):
    """What the file of an experiment may leave open."""

    payment_column: str | None = setting(None, "The name of the column of payments; None to detect it.")
    outcome_column: str | None = setting(None, "The name of the column of outcomes; None to detect it.")
    offered_column: str | None = setting(
        None,
        "The name of the column with the number of people, in a table of counts; None to detect it.",
    )
    person_column: str | None = setting(
        None,
        'The name of the column that says who answered; None to detect it, or "none" if there is none.',
    )
    success: str | int | list[str | int] | None = setting(
        None, "The outcome that counts as accepting, or a list of them; None to detect it."
    )
    decimal: Decimal | None = setting(None, 'The decimal mark, "." or ","; None to detect it.')
    encoding: str | None = setting(
        None, 'The code page of text that is not in Unicode, such as "cp1251"; None to detect it.'
    )

    @property
    def successes(self) -> list[str] | None:
        """`success` as a list of names."""
        if self.success is None:
            return None
        return list(map(str, self.success if isinstance(self.success, list) else [self.success]))


def read_responses(path: Path, options: ResponseOptions) -> ResponseCounts:
    """Read a file in any of the three forms. Columns that `options` leaves open are found by their headers."""

    def is_header(cells: list[str]) -> bool:
        named = options.payment_column
        has_payment = column_key(named) in cells if named else any(map(PAYMENT.search, cells))
        return has_payment and sum(map(bool, cells)) >= 2

    if options.payment_column:
        wanted = f"the column {options.payment_column!r}"
    else:
        wanted = Message("a column such as `payment`, or {key}", key=Setting("payment_column"))
    columns, lines = read_columns(path, is_header, wanted, encoding=options.encoding)
    table = _Table(path, {name: cells for name, cells in columns.items() if name}, lines, options.decimal)
    if (
        options.payment_column is None
        and "outcome" in columns
        and sum(name.startswith(PAY_PREFIXES) for name in columns) >= 2
    ):
        responses = _from_campaign(table, options)
    else:
        responses = _from_experiment(table, options)
    if guess := guessed_encoding_of(path, options.encoding):
        responses.notes.append(note_on_guess(guess))
    return responses


class _Table:
    """Named columns of text, with errors that point to the file and line."""

    def __init__(self, path: Path, columns: Columns, lines: list[int], decimal: Decimal | None) -> None:
        self.path = path
        self.columns = columns
        self.lines = lines
        self.decimal = decimal

    def column(
        self, key: str, given: str | None, pattern: re.Pattern[str], *taken: str | None, optional: bool = False
    ) -> str | None:
        """Find the column that the user has `given` as the option `key`, or else the one that matches `pattern`."""
        free = [name for name in self.columns if name not in taken]
        if given is not None:
            found = [name for name in free if name == column_key(given)]
        elif optional:  # "n accepted" is not the number offered.
            found = [name for name in free if pattern.search(name) and not OUTCOME.search(name)]
            if not found:
                return None
        elif len(free) == 1:
            found = free
        else:
            found = [name for name in free if pattern.search(name)]
        if len(found) == 1:
            return found[0]
        if not free:
            raise UserError(
                f"{self.path} has no column of outcomes beside {' and '.join(filter(None, taken))}",
                kind="missing_column",
            )
        complaint = f"name the column of {self.path.name}; choose from {', '.join(found or free)}"
        raise SettingError(key, complaint, kind="ambiguous" if given is None else "bad_value")

    def declined_column(self, *taken: str | None) -> str | None:
        """Find a column that counts those who declined, where none counts those who were offered."""
        counts = [
            name
            for name, cells in self.columns.items()
            if name not in taken and all(number_text(cell) or folded(cell) in MISSING for cell in cells)
        ]
        if len(counts) < 2:
            return None
        declined = [name for name in counts if DECLINED.search(name) and not name.startswith("no ")]
        others = [name for name in counts if name not in declined]
        if len(declined) == 1 and not any(OFFERED.search(name) and not OUTCOME.search(name) for name in others):
            has_yes = any(name in YES or "yes" in name for name in others)
            may_number_the_rows = declined == ["no"] and not has_yes
            return None if may_number_the_rows else declined[0]
        if "n" not in counts or any(OFFERED.search(name) for name in counts if name != "n"):
            return None
        if "yes" in counts:
            raise SettingError(
                "offered_column",
                "set it to n if that is the number offered; if it means no, rename it",
                kind="ambiguous",
            )
        return "n" if "y" in counts or "j" in counts else None

    def person_column(self, given: str | None) -> str | None:
        """Find the column that says who answered. Of several, it is the one that tells the most people apart."""
        if given is not None:
            return None if given == NO_PERSON_COLUMN else self.column("person_column", given, PERSON)
        has_counts = any(OFFERED.search(name) for name in self.columns)
        people = {}
        for name, cells in self.columns.items():
            ids = [folded(cell) for cell in cells if cell]
            distinct = set(ids)
            has_many = not has_counts and len(distinct) >= MIN_DOUBTFUL_IDS
            names_people = PERSON.fullmatch(name) or (MAYBE_PERSON.fullmatch(name) and has_many)
            # A column `driver` of yes and no says what they are, and one without repeats may only number the rows.
            if names_people and not distinct <= YES | NO and len(distinct) < len(ids):
                people[name] = len(distinct)
        return max(people, key=people.__getitem__, default=None)

    def people(self, name: str | None) -> Ints | None:
        """Number the people of a column from 0, whatever the letter case. Each empty cell is somebody else."""
        if name is None:
            return None
        numbers: dict[str | int, int] = {}
        ids = [folded(cell) or row for row, cell in enumerate(self.columns[name])]
        return np.array([numbers.setdefault(person, len(numbers)) for person in ids])

    def drop_rows_without(self, outcome: str) -> list[Note]:
        """Leave out the rows that have no outcome, and a last one of totals. Return notes that say so."""
        kept = [folded(cell) not in MISSING for cell in self.columns[outcome]]
        if kept and any(is_total(cells[-1]) for cells in self.columns.values()):
            kept[-1] = False
        if not any(kept):
            raise UserError(f"{self.path} has no row with an outcome", kind="no_data")
        self.columns = {name: list(compress(cells, kept)) for name, cells in self.columns.items()}
        self.lines = list(compress(self.lines, kept))
        dropped = kept.count(False)
        if not dropped:
            return []
        verb = "was" if dropped == 1 else "were"
        return [Note(f"{counted(dropped, 'row')} without an outcome, or of totals, {verb} left out.", "unusable_rows")]

    def numbers(self, name: str, what: str, whole: bool = False, signed: bool = False) -> Floats:
        """Parse a column. `what` says in an error what a cell should have been."""
        cells = self.columns[name]
        context = (cell for column in self.columns.values() for cell in column[:1000])
        values = parse_numbers(cells, self.decimal, context, below_thousand=False)
        wrong = np.isnan(values)
        if not signed:
            wrong |= values < 0
        if whole:
            wrong |= (values % 1 > 0) | (values > MAX_PEOPLE)
        if wrong.any():
            row = wrong.argmax()
            raise UserError(
                f"{self.path}, line {self.lines[row]}: {cells[row]!r} under {name!r} is not {what}", kind="bad_row"
            )
        return values


def _from_experiment(table: _Table, options: ResponseOptions) -> ResponseCounts:
    """Read a row for each person, or counts for each payment."""
    payment = table.column("payment_column", options.payment_column, PAYMENT)
    person = table.person_column(options.person_column)
    declined = table.declined_column(payment, person) if options.offered_column is None else None
    offered = table.column("offered_column", options.offered_column, OFFERED, payment, person, declined, optional=True)
    outcome = table.column("outcome_column", options.outcome_column, OUTCOME, payment, person, offered, declined)
    assert payment is not None and outcome is not None
    used = ", ".join(repr(name) for name in (person, payment, offered, outcome, declined) if name)
    notes = [Note(f"From {table.path.name}: the columns {used}.", "summary")]
    notes += table.drop_rows_without(outcome)
    people = np.ones(len(table.lines)) if offered is None else table.numbers(offered, "a number of people", whole=True)
    payments = table.numbers(payment, "a payment")
    if declined is None:
        accepted = _accepted(
            table, outcome, people, options.successes, payments_repeat=len(set(payments)) < len(payments)
        )
    else:
        accepted = table.numbers(outcome, "a number of people", whole=True)
        people = accepted + table.numbers(declined, "a number of people", whole=True)
        text: str = Message(
            "{declined!r} was taken to count those who declined. If it counts all, set {key}.",
            declined=declined,
            key=Setting("offered_column"),
        )
        notes.append(Note(text, "declined_column", key="offered_column"))
    header_and_cell = f"{payment} {folded(table.columns[payment][0])}"
    currency = next((name for name, sign in CURRENCIES.items() if re.search(sign, header_and_cell)), None)
    return ResponseCounts(payments, people, accepted, table.people(person), value=None, currency=currency, notes=notes)


def _accepted(table: _Table, outcome: str, people: Floats, success: list[str] | None, payments_repeat: bool) -> Floats:
    """How many of each row's people accepted, from a column of words or of counts."""
    cells = [folded(cell) for cell in table.columns[outcome]]
    if success is not None or not all(map(number_text, cells)):
        evident = sorted(set(cells) & YES) if set(cells) <= YES | NO else []
        return people * np.isin(cells, _successes(cells, success, evident, folded))
    accepted = table.numbers(outcome, "0 or 1, or a number of people who accepted", whole=True)
    too_many = accepted > people
    if too_many.any():
        row = too_many.argmax()
        problem = Message(
            "{counts}. Name the number offered with {offered}, or the outcome that counts with {success}",
            counts=f"{table.path}, line {table.lines[row]}: {accepted[row]:g} accepted of {people[row]:g}",
            offered=Setting("offered_column"),
            success=Setting("success"),
        )
        raise UserError(problem, kind="bad_row")
    # With a row of 0 and a row of 1 for a payment, the other column counts each outcome and not the offers.
    return accepted * people if payments_repeat and accepted.max() == 1 else accepted


def _successes(
    outcomes: list[str], given: list[str] | None, evident: list[str], key: Callable[[str], str]
) -> list[str]:
    """The outcomes that count as accepting: those that the user has `given`, or else the `evident` ones.

    `key` spells a name as `outcomes` has it. A name that is none of them may be several, with commas between.
    """
    if given is None and evident:
        return evident
    known = set(outcomes)
    named = [key(part) for text in given or [] for part in ([text] if key(text) in known else text.split(","))]
    if named and set(named) <= known:
        return list(dict.fromkeys(named))
    choices = ", ".join(sorted(set(outcomes))[:20])
    complaint = f"name the outcome that you pay for, or a list of them; choose from {choices}"
    raise SettingError("success", complaint, kind="ambiguous" if given is None else "bad_value")


def _from_campaign(table: _Table, options: ResponseOptions) -> ResponseCounts:
    """Read a campaign's export. The payment is what the success pays above the lowest-paid other outcome."""
    notes = [Note(f"From the campaign in {table.path.name}.", "summary"), *table.drop_rows_without("outcome")]
    pay_columns = [name for name in table.columns if name.startswith(PAY_PREFIXES)]
    pay = {name[len("pay_") :]: table.numbers(name, "a payment") for name in pay_columns}
    outcomes = np.array([column_key(cell, pay) for cell in table.columns["outcome"]])
    values = {}
    if "profit" in table.columns:
        profits = table.numbers("profit", "an amount", signed=True)
        values = {name: (profits + pay[name])[outcomes == name].mean() for name in pay if name in outcomes}
    evident = [max(values, key=values.__getitem__)] if len(values) == len(pay) == 2 else []
    successes = _successes(list(pay), options.successes, evident, lambda text: column_key(text.strip(), pay))
    if len(successes) == len(pay):
        raise SettingError("success", "names every outcome, so that none is left for declining")
    label = " or ".join(map(repr, successes))
    # Several count as one, in the shares in which they occurred.
    shares = np.array([(outcomes == name).sum() for name in successes]) + 1e-9
    success_pay = np.average([pay[name] for name in successes], axis=0, weights=shares).round(9)
    base_pay = np.min([amounts for other, amounts in pay.items() if other not in successes], axis=0)
    if len(pay) > len(successes) + 1:
        text = f"Every outcome but {label} counts as declining, and what was paid for it is ignored."
        notes.append(Note(text, "others_decline", key="success"))
    if len(successes) > 1:
        text = f"The payment and the value of {label} are their means, weighted by how often each occurred."
        notes.append(Note(text, "joined_successes", key="success"))
    kept = success_pay >= base_pay
    # A payment made either way may have an effect of its own, which a curve of one payment cannot show.
    has_usual_base = base_pay == np.median(base_pay)
    if has_usual_base.mean() >= 0.5:
        kept &= has_usual_base
    if dropped := int((~kept).sum()):
        verb = "was" if dropped == 1 else "were"
        text = f"{counted(dropped, 'offer')} that paid differently for another outcome {verb} left out."
        notes.append(Note(text, "other_payments"))
    if base_pay[kept].any():
        text = f"The payment is what {label} paid above the other outcome."
        notes.append(Note(text, "base_payment"))
    people = table.people(table.person_column(options.person_column or ("agent" if "agent" in table.columns else None)))
    value = None
    if values.keys() & set(successes) and values.keys() - set(successes):
        worths = [values.get(name, 0.0) for name in successes]
        value = round(float(np.average(worths, weights=shares)), 9) - min(values.values())
    return ResponseCounts(
        payments=(success_pay - base_pay)[kept].round(2),
        offered=np.ones(kept.sum()),
        accepted=np.isin(outcomes, successes)[kept].astype(float),
        people=None if people is None else people[kept],
        value=value,
        currency=None,
        notes=notes,
    )
