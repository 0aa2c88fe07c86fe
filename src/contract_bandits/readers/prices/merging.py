"""Merging the prices of several files, which may overlap, into one series."""

import math

import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded
from contract_bandits.readers.prices.ambiguous_times import ends_or_starts
from contract_bandits.readers.prices.table import TablePrices
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.values.zones import format_period


def merge_tables(tables: list[TablePrices]) -> pd.DataFrame:
    """Join the tables' rows in rising order. Where intervals overlap, their prices must agree and count once."""
    if len(tables) == 1:
        return tables[0].rows
    _require_compatible(tables)
    rows = pd.concat([table.rows.assign(table=number) for number, table in enumerate(tables)], ignore_index=True)
    rows = rows.sort_values(["start", "end"], kind="stable", ignore_index=True)
    starts, ends, prices, lines = (rows[name].tolist() for name in ("start", "end", "price", "line"))
    provenances = [tables[number].provenance for number in rows["table"].tolist()]
    kept = [0]
    for row in range(1, len(rows)):
        last = kept[-1]
        if starts[row] < ends[last]:
            if not math.isclose(prices[row], prices[last], rel_tol=1e-9, abs_tol=1e-12):
                overlap = format_period(starts[row], min(ends[row], ends[last]))
                raise UserError(
                    f"{provenances[last].place(lines[last])} and {provenances[row].place(lines[row])} disagree about "
                    f"{overlap}: {prices[last]:.8g} and {prices[row]:.8g} {tables[0].currency}/kWh. Remove the older "
                    "download, or keep one series",
                    kind="conflict",
                )
            starts[row] = ends[last]
        if starts[row] < ends[row]:
            kept.append(row)
        else:
            provenances[row].leave_out("the same price in another file", [lines[row]])
    return rows.assign(start=starts, wall=rows["wall"] + starts - rows["start"]).iloc[kept]


def _require_compatible(tables: list[TablePrices]) -> None:
    """Refuse tables that differ in currency, area or auction, or may differ in whether their times are ends."""
    first = tables[0]
    for table in tables:
        if table.currency != first.currency:
            raise UserError(
                f"{first.provenance.name} is in {first.currency}, but {table.provenance.name} in {table.currency}",
                kind="other_currency",
            )
    for column in dict.fromkeys(column for table in tables for column in table.areas):
        areas = {folded(table.areas[column]): table.areas[column] for table in tables if column in table.areas}
        if len(areas) > 1:
            names = sorted(areas.values())
            raise Question(
                "series", f"the files are for several places or auctions; choose from {listed(names)}", names
            )
    file_by_basis = {table.basis: table.provenance.short_name for table in tables}
    if "hinted" in file_by_basis and "assumed" in file_by_basis:
        raise ends_or_starts(
            f"the times of {file_by_basis['hinted']} close their intervals, "
            f"and {file_by_basis['assumed']} does not show"
        )
