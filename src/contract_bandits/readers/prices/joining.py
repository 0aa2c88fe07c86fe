"""One series from several files, which may overlap."""

import math

import pandas as pd

from contract_bandits.exceptions import UserError
from contract_bandits.readers.cells import folded
from contract_bandits.readers.prices.stamping import ends_or_starts
from contract_bandits.readers.prices.table import Part
from contract_bandits.readers.questions import Question, listed
from contract_bandits.readers.values.zones import period


def joined(parts: list[Part]) -> pd.DataFrame:
    if len(parts) == 1:
        return parts[0].rows
    _require_alike(parts)
    rows = pd.concat([part.rows.assign(part=number) for number, part in enumerate(parts)], ignore_index=True)
    rows = rows.sort_values(["start", "end"], kind="stable", ignore_index=True)
    starts, ends, prices, lines, files = (rows[name].tolist() for name in ("start", "end", "price", "line", "part"))
    kept = [0]
    for row in range(1, len(rows)):
        if starts[row] < ends[last := kept[-1]]:
            if not math.isclose(prices[row], prices[last], rel_tol=1e-9, abs_tol=1e-12):
                places = " and ".join(parts[files[one]].account.place(lines[one]) for one in (last, row))
                raise UserError(
                    f"{places} disagree about {period(starts[row], min(ends[row], ends[last]))}: "
                    f"{prices[last]:.8g} and {prices[row]:.8g} {parts[0].currency}/kWh. Remove the older download, "
                    "or keep one series"
                )
            starts[row] = ends[last]
        if starts[row] < ends[row]:
            kept.append(row)
        else:
            parts[files[row]].account.leave_out("the same price in another file", [lines[row]])
    return rows.assign(start=starts, wall=rows["wall"] + starts - rows["start"]).iloc[kept]


def _require_alike(parts: list[Part]) -> None:
    for part in (part for part in parts if part.currency != parts[0].currency):
        raise UserError(
            f"{parts[0].account.name} is in {parts[0].currency}, but {part.account.name} in {part.currency}"
        )
    for column in dict.fromkeys(column for part in parts for column in part.areas):
        areas = {folded(part.areas[column]): part.areas[column] for part in parts if column in part.areas}
        if len(names := sorted(areas.values())) > 1:
            raise Question("series", f"the files are for several places; choose from {listed(names)}", names)
    bases = {part.basis: part.account.short_name for part in parts}
    if {"hinted", "assumed"} <= bases.keys():
        raise ends_or_starts(
            f"the times of {bases['hinted']} close their intervals, and {bases['assumed']} does not show"
        )
