"""The columns of a log, from an episode's rounds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.arrow import column_of, lists_of, numbers, repeated
from contract_bandits.experiment.loop import Round
from contract_bandits.experiment.market_step import Part
from contract_bandits.protocol import Floats

PART = pa.struct({"segment": pa.int64(), "agents": pa.int64(), "regret": pa.float64()})


def rounds_table(
    rounds: Sequence[Round],
    first_round: int,
    labels: dict[str, Any],
    values: Floats,
    optimum: float | None,
    segmented: bool = False,
) -> pa.Table:
    """`labels` are the columns that stay constant: algo, env, seed and settings_id."""
    count = len(rounds)
    contracts = np.array([row.contract for row in rounds])
    counts = np.array([row.outcome_counts for row in rounds])
    agents = counts.sum(axis=1)
    utility = np.array([row.expected_utility for row in rounds], dtype=float)
    regret = (np.nan if optimum is None else optimum) - utility
    if rounds[0].parts is not None:
        regret = np.array([sum(part.regret * part.agents for part in row.parts or ()) for row in rounds]) / agents
    columns = {name: repeated(value, count) for name, value in labels.items()} | {
        "round": numbers(np.arange(first_round, first_round + count)),
        "agents": numbers(agents),
        "contract": lists_of(contracts),
        "outcome_counts": lists_of(counts),
        "reward": numbers((counts * (values - contracts)).sum(axis=1) / agents),
        "expected_utility": numbers(utility, known=~np.isnan(utility)),
        "regret": numbers(regret, known=~np.isnan(regret)),
    }
    if segmented:
        columns |= _segment_columns([row.parts or [] for row in rounds])
    for name in dict.fromkeys(itertools.chain.from_iterable(row.diagnostics for row in rounds)):
        if name in columns:
            raise UserError(f"the diagnostic {name!r} would replace a fixed log column; rename it")
        columns[name] = column_of([row.diagnostics.get(name) for row in rounds])
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _segment_columns(rounds: list[list[Part]]) -> dict[str, pa.Array]:
    """A round has one `segment`, or else its `segments` say who was in it."""
    mixed = [[part._asdict() for part in parts] if len(parts) > 1 else None for parts in rounds]
    return {
        "segment": pa.array([parts[0].segment if len(parts) == 1 else None for parts in rounds], pa.int64()),
        "segments": pa.array(mixed, pa.list_(pa.field("element", PART)), from_pandas=True),
    }
