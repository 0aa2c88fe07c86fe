"""The columns of a user's table that say what each offer's outcomes are worth."""

import logging
import math
from pathlib import Path

from contract_bandits.campaign.spreadsheets.diagnostics import at_line
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.values import Stated
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.readers.cells import folded
from contract_bandits.readers.tables.by_header import Columns, column_key
from contract_bandits.readers.values.numbers import parse_numbers

VALUE = "value"  # The prefix of expected values in a list of agents, and elsewhere that of realised ones.
EXPECTED = "expected"  # The prefix of expected values in an export, and so in an import.

_log = logging.getLogger(__name__)


def read_values(path: Path, columns: Columns, lines: list[int], terms: Terms, prefix: str) -> list[Stated]:
    """Parse each row's cells in the columns PREFIX_NAME. An empty cell states nothing."""
    keys = _keys_by_outcome(columns, terms, prefix)
    if prefix == VALUE:
        _warn_of_near_misses(path, columns, terms, known=set(keys.values()))
    # All columns are parsed together, since they share one decimal mark. The payments may show which it is.
    cells = [cell for key in keys.values() for cell in columns[key]]
    payments = (cell for key, column in columns.items() if key.startswith("pay") for cell in column)
    try:
        numbers = parse_numbers(cells, decimal=None, context=payments, below_thousand=False)
    except SettingError:
        raise UserError(
            f"{path} has values such as 1.250, which may be thousands; write them like 1250 or 1.2500"
        ) from None

    stated: list[Stated] = [{} for _ in lines]
    for (outcome, key), amounts in zip(keys.items(), numbers.reshape(len(keys), len(lines)).tolist(), strict=True):
        what = f"the value of {terms.names[outcome]!r}"
        for row, (line, cell, amount) in enumerate(zip(lines, columns[key], amounts, strict=True)):
            if cell:
                with at_line(path, line):
                    if math.isnan(amount):
                        raise UserError(f"{what}, {cell!r}, is not an amount; leave the cell empty if it is unknown")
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


def _warn_of_near_misses(path: Path, columns: Columns, terms: Terms, known: set[str]) -> None:
    outcome_keys = {column_key(name) for name in terms.names}
    for key in columns:
        if key.partition(" ")[0] == VALUE and key not in known | outcome_keys:
            example = f"{VALUE}_{terms.names[terms.best_outcome]}"
            _log.warning(
                "%s: the column %r is left out. Values go under an outcome's name, as in %s.", path, key, example
            )
