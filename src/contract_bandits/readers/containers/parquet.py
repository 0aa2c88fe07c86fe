"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import Exact, Rows, number_cell, text_cell
from contract_bandits.readers.containers.files import Source

SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def parquet_rows(source: Source) -> Rows:
    try:
        columns = {text_cell(name): _cells(column) for name, column in _columns(source).items()}
    except UserError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise UserError(f"{source.name} is a damaged Parquet file ({str(error)[:200].strip()})") from None
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Rows([list(columns), *rows] if rows else [], list(range(len(rows) + 1)), "row", ",", "")


def _columns(source: Source) -> dict[str, pa.ChunkedArray]:
    """Those with one value a row."""
    about = (file := pq.ParquetFile(pa.BufferReader(source.data))).metadata
    leaves = [file.schema.column(number) for number in range(about.num_columns)]
    limits.require_within(source.name, about.num_rows * len(leaves), limits.MAX_CELLS, "cells")
    size = sum(about.row_group(number).total_byte_size for number in range(about.num_row_groups))
    size += about.num_rows * sum(max(leaf.length, 0) for leaf in leaves)
    limits.require_within(source.name, size, limits.MAX_BYTES, "bytes in a file, once unpacked")
    paths = [leaf.path for leaf in leaves if not leaf.max_repetition_level]
    # As dictionaries, a million copies of a long text take no room until they have been counted.
    table = pq.ParquetFile(pa.BufferReader(source.data), read_dictionary=paths, pre_buffer=False).read(
        paths, use_threads=False
    )
    for _ in range(limits.MAX_NESTING):
        table = table.flatten()
    table.validate(full=True)
    for chunk in (chunk for column in table.columns if pa.types.is_dictionary(column.type) for chunk in column.chunks):
        if _is_text(chunk.type.value_type):
            size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    limits.require_within(source.name, size, limits.MAX_BYTES, "bytes in a file, once unpacked")
    return dict(zip(table.column_names, table.columns, strict=True))


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _cells(column: pa.ChunkedArray) -> list[str]:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_duration(kind):
        lengths = [None if n is None else round(n * SECONDS[kind.unit]) for n in column.cast(pa.int64()).to_pylist()]
        return ["" if length is None else f"{length} s" for length in lengths]
    # By way of text, a single-precision 50.13 stays 50.13.
    if pa.types.is_floating(kind):
        return ["" if text is None else number_cell(float(text)) for text in column.cast(pa.string()).to_pylist()]
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return ["" if text is None else Exact(text) for text in column.cast(pa.string()).to_pylist()]
    if _is_text(kind) or pa.types.is_temporal(kind) or pa.types.is_boolean(kind):
        return ["" if text is None else text_cell(text) for text in column.cast(pa.string()).to_pylist()]
    return [""] * len(column)
