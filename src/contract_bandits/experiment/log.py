"""The format of rounds.parquet, which docs/running.md describes."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from contract_bandits.checks import UserError
from contract_bandits.experiment.loop import Round
from contract_bandits.files import atomic_path
from contract_bandits.protocol import Floats

FORMAT_VERSION = 1
LOG_NAME = "rounds.parquet"
METADATA_KEY = b"contract_bandits"


def rounds_table(
    rounds: Sequence[Round], first_round: int, labels: dict[str, Any], values: Floats, optimum: float | None
) -> pa.Table:
    """`labels` are the columns that stay constant: algo, env, seed and settings_id."""
    count, m = len(rounds), len(values)
    contracts = np.array([row.contract for row in rounds])
    counts = np.array([row.outcome_counts for row in rounds])
    agents = counts.sum(axis=1)
    utility = np.array([row.expected_utility for row in rounds], dtype=float)
    regret = (np.nan if optimum is None else optimum) - utility
    offsets = np.arange(count + 1, dtype=np.int32) * m
    columns = {name: pa.repeat(value, count) for name, value in labels.items()} | {
        "round": np.arange(first_round, first_round + count),
        "agents": agents,
        "contract": pa.ListArray.from_arrays(offsets, contracts.ravel()),
        "outcome_counts": pa.ListArray.from_arrays(offsets, counts.ravel()),
        "reward": (counts * (values - contracts)).sum(axis=1) / agents,
        "expected_utility": pa.array(utility, mask=np.isnan(utility)),
        "regret": pa.array(regret, mask=np.isnan(regret)),
    }
    for name in dict.fromkeys(name for row in rounds for name in row.diagnostics):
        if name in columns:
            raise UserError(f"the diagnostic {name!r} would replace a fixed log column; rename it")
        column = pa.array([row.diagnostics.get(name) for row in rounds])
        # A number may be whole in one piece of a log and not in the next.
        columns[name] = column.cast(pa.float64(), safe=False) if pa.types.is_integer(column.type) else column
    return pa.table(columns)


def write(path: Path, schemas: Sequence[pa.Schema], tables: Iterable[pa.Table], metadata: dict[str, Any]) -> None:
    """Join `tables`, holding one at a time. The file gets its name only when it is whole."""
    document = json.dumps({"format_version": FORMAT_VERSION} | metadata, default=lambda item: item.tolist())
    schema = pa.unify_schemas(schemas).with_metadata({METADATA_KEY: document})
    with (
        atomic_path(path) as scratch,
        pq.ParquetWriter(scratch, schema, compression="zstd", write_page_checksum=True) as writer,
    ):
        for table in tables:
            columns = [
                table[field.name] if field.name in table.schema.names else pa.nulls(len(table)) for field in schema
            ]
            writer.write_table(pa.table(columns, schema=schema))


def read(path: Path, columns: list[str] | None = None) -> tuple[pa.Table, dict[str, Any]]:
    """The named columns (all by default) and the metadata of a log, or of a piece of one."""
    try:
        with pq.ParquetFile(path, page_checksum_verification=True) as file:
            metadata = json.loads((file.schema_arrow.metadata or {})[METADATA_KEY])
            if metadata["format_version"] <= FORMAT_VERSION:
                return file.read(columns, use_threads=False), metadata
    except (OSError, KeyError, ValueError, pa.ArrowException) as error:
        cause = "it has no contract-bandits metadata" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise UserError(f"{path} is damaged ({cause}); delete it and run its command again") from None
    raise UserError(f"{path} has format version {metadata['format_version']}; upgrade contract-bandits")
