"""The columns of a log, from an episode's rounds; and the rounds' contexts, from those columns."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.arrow import column_of, lists_of, numbers, repeated
from contract_bandits.experiment.loop import Round
from contract_bandits.protocol import Context, Problem, SegmentShare

SEGMENT_SHARE = pa.struct({"segment": pa.int64(), "agents": pa.int64(), "regret": pa.float64()})
# Each is a column of its own, like a diagnostic, in the rounds that have it.
FURTHER_FIELDS = [name for name in Context._fields if name not in ("segment", "values")]


def rounds_table(rounds: Sequence[Round], first_round: int, labels: dict[str, Any], problem: Problem) -> pa.Table:
    """One row for each of `rounds`.

    Args:
        rounds: Some successive rounds of an episode.
        first_round: The number of the first of them, from 1.
        labels: The columns that stay constant: algo, env, seed and settings_id.
        problem: The market's own values, and its number of segments.
    """
    count = len(rounds)
    contracts = np.array([row.contract for row in rounds])
    outcome_counts = np.array([row.outcome_counts for row in rounds])
    agents = outcome_counts.sum(axis=1)
    own_values = [row.context.values if row.values is None else row.values for row in rounds]
    values = np.array([problem.outcome_values if each is None else each for each in own_values])
    utility = np.array([row.expected_utility for row in rounds], dtype=float)
    regret = np.array([row.regret for row in rounds], dtype=float)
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
    if all(each is not None for each in own_values):
        columns["values"] = lists_of(values)
    elif any(each is not None for each in own_values):
        columns["values"] = column_of(own_values)
    if problem.segments > 1:
        columns |= _segment_columns(rounds)
    extras = [_extra_columns(row) for row in rounds]
    for name in dict.fromkeys(itertools.chain.from_iterable(extras)):
        if name in columns:
            raise _clash(name)
        columns[name] = _diagnostic_column(name, [row.get(name) for row in extras])
    return pa.Table.from_arrays(list(columns.values()), list(columns))


def fields_given(rounds: Sequence[Round], problem: Problem) -> list[str]:
    """The fields of the context that have a column in the table of these `rounds`."""
    given = [name for name in Context._fields if any(getattr(row.context, name) is not None for row in rounds)]
    return [name for name in given if name != "segment" or problem.segments > 1]


def contexts_in(table: pa.Table, fields: Collection[str]) -> list[Context]:
    """The context of each round in a log, with the named `fields`."""
    known: list[dict[str, Any]] = [{} for _ in range(len(table))]
    for name in set(fields) & set(table.schema.names):
        for row, value in zip(known, table[name].to_pylist(), strict=True):
            # A log holds arrays as lists, and ids as doubles.
            row[name] = np.array(value) if isinstance(value, list) else value
            if name == "agent" and isinstance(value, float):
                row[name] = int(value)
    return [Context(**row) for row in known]


def _extra_columns(row: Round) -> dict[str, Any]:
    extras = row.diagnostics
    for name in FURTHER_FIELDS:
        if (value := getattr(row.context, name)) is not None:
            if name in extras and name != "agent":  # That one has always given way to the market's.
                raise _clash(name)
            extras = extras | {name: value}
    return extras


def _clash(name: str) -> UserError:
    return UserError(f"the diagnostic {name!r} would replace a fixed log column; rename it", kind="bad_diagnostic")


def _segment_columns(rounds: Sequence[Round]) -> dict[str, pa.Array]:
    """A round has one `segment`, or else its `segments` say who was in it."""
    by_round = [row.by_segment or [SegmentShare(row.context.segment, row.agents, row.regret)] for row in rounds]
    single = [shares[0].segment if len(shares) == 1 else None for shares in by_round]
    mixed = [[share._asdict() for share in shares] if len(shares) > 1 else None for shares in by_round]
    return {
        "segment": pa.array(single, pa.int64()),
        "segments": pa.array(mixed, pa.list_(pa.field("element", SEGMENT_SHARE)), from_pandas=True),
    }


def _diagnostic_column(name: object, values: list[Any]) -> pa.Array:
    if not isinstance(name, str):
        raise UserError(f"the diagnostic {name!r} needs text for a name", kind="bad_diagnostic")
    try:
        return column_of(values)
    except (pa.ArrowException, OverflowError):
        kinds = sorted({type(value).__name__ for value in values if value is not None})
        raise UserError(
            f"the diagnostic {name!r} holds {' and '.join(kinds)}, which a log column cannot; "
            "give a number, a bool, text or a list of numbers, of one kind in all rounds",
            kind="bad_diagnostic",
        ) from None
