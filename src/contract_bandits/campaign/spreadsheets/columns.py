"""What any table that a campaign reads may have: errors at a line, guessed names, and columns of values."""

import logging
import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.values import Stated
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.messages import Message, Note
from contract_bandits.readers.cells import folded
from contract_bandits.readers.tables.by_header import Columns, column_key, guessed_encoding_of, is_total
from contract_bandits.readers.values.numbers import parse_numbers

VALUE = "value"  # The prefix of expected values in a list of agents, and elsewhere that of realised ones.
EXPECTED = "expected"  # The prefix of expected values in an export, and so in an import.
VALUE_WORDS = {"value", "values", "worth", "expected"}
ACCOUNTING_ZERO = re.compile(r"[$€£¥]\s*-|-\s*[$€£¥]")  # How a spreadsheet's accounting format shows 0.
MARK_AND_THREE_DIGITS = re.compile(r"[.,]\d{3}(?!\d)")
SMALL_VALUE = 20  # Where the campaign's own values are below this, 1.571 is not meant as thousands.

_log = logging.getLogger(__name__)


@contextmanager
def at_line(path: Path, line: int) -> Iterator[None]:
    """Add the file's name and the line to any `UserError` that the block raises."""
    try:
        yield
    except UserError as error:
        template = "{path}, line {line}: {problem}. Nothing from the file was applied"
        located = Message(template, path=path, line=line, problem=error.unspelled)
        raise UserError(located, kind=error.kind, key=error.key) from None


def refuse_totals_row(path: Path, lines: list[int], ids: list[str]) -> None:
    """Raise `UserError` if the last id is a word such as "Total"."""
    if len(lines) > 1 and is_total(ids[-1]):
        raise UserError(
            f"{path}, line {lines[-1]}: {ids[-1]!r} looks like a row of totals; remove it", kind="totals_row"
        )


def warn_if_encoding_guessed(path: Path, encoding: str | None, names: Iterable[str | None]) -> None:
    """Warn if a name depends on a guessed encoding, since a misread name would make a second segment or agent."""
    name = next((name for name in names if name and not name.isascii()), None)
    if name is not None and (guess := guessed_encoding_of(path, encoding)):
        text = f"{path} is not UTF-8, so a name was read as {guess}: {name!r}. If that is wrong, give the encoding."
        _log.warning(Note(text, kind="guessed_encoding", key="encoding", is_warning=True))


def read_values(
    path: Path, columns: Columns, lines: list[int], terms: Terms, prefix: str, outcomes: list[str] | None = None
) -> list[Stated]:
    """Parse each row's cells in the columns PREFIX_NAME. An empty cell states nothing.

    With the rows' `outcomes`, only the cell of each row's own outcome is read.
    """
    if prefix == VALUE:
        _warn_of_near_misses(path, columns, terms)
    cells = []  # Each is a row, an outcome and the text.
    for outcome, key in _keys_by_outcome(columns, terms, prefix).items():
        name = folded(terms.names[outcome])
        for row, text in enumerate(columns[key]):
            if text and (outcomes is None or folded(outcomes[row]) == name):
                cells.append((row, outcome, "0" if ACCOUNTING_ZERO.fullmatch(text) else text))

    # All columns are parsed together, since they share one decimal mark. The payments may show which it is.
    payments = (cell for key, column in columns.items() if key.startswith("pay") for cell in column)
    texts = [text for _, _, text in cells]
    is_small = max(map(abs, terms.values)) * terms.precision.to_money(1) < SMALL_VALUE
    below_thousand = is_small and not any("," in text for text in texts)
    try:
        amounts = parse_numbers(texts, decimal=None, context=payments, below_thousand=below_thousand)
    except SettingError:
        row, _, text = next((cell for cell in cells if MARK_AND_THREE_DIGITS.search(cell[2])), cells[0])
        raise UserError(
            f"{path}, line {lines[row]}: the value {text} may be thousands, and no other value settles that; write "
            "values with no mark for thousands, or with four decimals",
            kind="ambiguous",
        ) from None

    stated: list[Stated] = [{} for _ in lines]
    for (row, outcome, text), amount in zip(cells, amounts.tolist(), strict=True):
        what = f"the value of {terms.names[outcome]!r}"
        with at_line(path, lines[row]):
            if math.isnan(amount):
                raise UserError(
                    f"{what}, {text!r}, is not an amount; write a plain number, 0 if it is worth nothing, or leave "
                    "the cell empty if it is unknown",
                    kind="bad_value",
                )
            stated[row][outcome] = terms.precision.parse_value(amount, what)
    return stated


def _keys_by_outcome(columns: Columns, terms: Terms, prefix: str) -> dict[int, str]:
    """Find each outcome's column. One that is named like an outcome holds that outcome's payments."""
    payment_keys = {column_key(name) for name in terms.names}
    keys = {}
    for outcome, name in enumerate(terms.names):
        # The first spelling is that of two headers which only an underscore tells apart.
        for key in (folded(f"{prefix}_{name}"), column_key(f"{prefix}_{name}")):
            if key in columns and key not in payment_keys:
                keys[outcome] = key
                break
    return keys


def _warn_of_near_misses(path: Path, columns: Columns, terms: Terms) -> None:
    known = {key for prefix in (VALUE, EXPECTED) for key in _keys_by_outcome(columns, terms, prefix).values()}
    known |= {column_key(f"{prefix}{name}") for prefix in ("", "pay_") for name in terms.names}
    example = f"{VALUE}_{terms.names[terms.best_outcome]}"
    for key in columns:
        if key not in known and VALUE_WORDS.intersection(key.split()):
            text = f"{path}: the column {key!r} is left out. Values go under a header such as {example}."
            _log.warning(Note(text, kind="column_left_out", is_warning=True))
