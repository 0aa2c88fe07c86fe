"""The columns of a log, from an episode's rounds."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.arrow import column_of, lists_of, numbers, repeated
from contract_bandits.experiment.loop import Round
from contract_bandits.experiment.market_step import SegmentShare
from contract_bandits.experiment.offer_values import VALUES_COLUMN
from contract_bandits.protocol import Floats

SEGMENT_SHARE = pa.struct({"segment": pa.int64(), "agents": pa.int64(), "regret": pa.float64()})


def rounds_table(
    rounds: Sequence[Round],
    first_round: int,
    labels: dict[str, Any],
    values: Floats,
    optimum: float | None,
    segmented: bool = False,
) -> pa.Table:
    """One row for each of `rounds`.

    Args:
        rounds: Some successive rounds of an episode.
        first_round: The number of the first of them, from 1.
        labels: The columns that stay constant: algo, env, seed and settings_id.
        values: What each outcome is worth, shape (m,), unless the rounds have their own.
        optimum: The best utility per agent, if the market knows it.
        segmented: Whether the market has several segments, which adds their columns.
    """
    count = len(rounds)
    contracts = np.array([row.contract for row in rounds])
    outcome_counts = np.array([row.outcome_counts for row in rounds])
    agents = outcome_counts.sum(axis=1)
    values_vary = rounds[0].values is not None
    if values_vary:
        values = np.array([row.values for row in rounds])
    utility = np.array([row.expected_utility for row in rounds], dtype=float)
    if rounds[0].by_segment is None:
        regret = (np.nan if optimum is None else optimum) - utility
    else:
        regret = np.array([_total_regret(row.by_segment or []) for row in rounds]) / agents
    columns = {name: repeated(value, count) for name, value in labels.items()}
    columns |= {
        "round": numbers(np.arange(first_round, first_round + count)),
        "agents": numbers(agents),
        "contract": lists_of(contracts),
        "outcome_counts": lists_of(outcome_counts),
        "reward": numbers((outcome_counts * (values - contracts)).sum(axis=1) / agents),
        "expected_utility": numbers(utility, known=~np.isnan(utility)),
        "regret": numbers(regret, known=~np.isnan(regret)),
    }
    if values_vary:
        columns[VALUES_COLUMN] = lists_of(values)
    if segmented:
        columns |= _segment_columns([row.by_segment or [] for row in rounds])
    for name in dict.fromkeys(itertools.chain.from_iterable(row.diagnostics for row in rounds)):
        if name in columns:
            raise UserError(f"the diagnostic {name!r} would replace a fixed log column; rename it")
        columns[name] = _diagnostic_column(name, [row.diagnostics.get(name) for row in rounds])
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def _total_regret(shares: list[SegmentShare]) -> float:
    return sum(share.regret * share.agents for share in shares)


def _segment_columns(rounds: list[list[SegmentShare]]) -> dict[str, pa.Array]:
    """A round has one `segment`, or else its `segments` say who was in it."""
    single = [shares[0].segment if len(shares) == 1 else None for shares in rounds]
    mixed = [[share._asdict() for share in shares] if len(shares) > 1 else None for shares in rounds]
    return {
        "segment": pa.array(single, pa.int64()),
        "segments": pa.array(mixed, pa.list_(pa.field("element", SEGMENT_SHARE)), from_pandas=True),
    }


def _diagnostic_column(name: object, values: list[Any]) -> pa.Array:
    if not isinstance(name, str):
        raise UserError(f"the diagnostic {name!r} needs text for a name")
    try:
        return column_of(values)
    except (pa.ArrowException, OverflowError):
        kinds = sorted({type(value).__name__ for value in values if value is not None})
        raise UserError(
            f"the diagnostic {name!r} holds {' and '.join(kinds)}, which a log column cannot; "
            "give a number, a bool, text or a list of numbers, of one kind in all rounds"
        ) from None
