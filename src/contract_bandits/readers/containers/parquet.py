"""Parquet files."""

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from contract_bandits.exceptions import UserError
from contract_bandits.readers import limits
from contract_bandits.readers.cells import NumericCell, Rows, number_cell, text_cell
from contract_bandits.readers.containers.files import Source

SECONDS = {"s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}


def parquet_rows(source: Source) -> Rows:
    try:
        columns = {text_cell(name): _cells(column) for name, column in _columns(source).items()}
    except UserError:
        raise
    except (pa.ArrowException, OSError, ValueError, OverflowError, KeyError) as error:
        raise UserError(
            f"{source.name} is a damaged Parquet file ({str(error)[:200].strip()})", kind="damaged_file"
        ) from None
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return Rows.with_header(list(columns), rows, "row") if rows else Rows([], [])


def _columns(source: Source) -> dict[str, pa.ChunkedArray]:
    """Read the columns that have one value a row, within the limits. Structs are flattened and lists left out."""
    file = pq.ParquetFile(pa.BufferReader(source.data))
    metadata = file.metadata
    leaves = [file.schema.column(number) for number in range(metadata.num_columns)]
    limits.require_within(source.name, metadata.num_rows * len(leaves), limits.MAX_CELLS, "cells")
    size = sum(metadata.row_group(number).total_byte_size for number in range(metadata.num_row_groups))
    size += metadata.num_rows * sum(max(leaf.length, 0) for leaf in leaves)
    limits.require_within(source.name, size, limits.MAX_BYTES, "bytes in a file, once unpacked")
    paths = [leaf.path for leaf in leaves if not leaf.max_repetition_level]
    # As dictionaries, a million copies of a long text take no room until they have been counted.
    file = pq.ParquetFile(pa.BufferReader(source.data), read_dictionary=paths, pre_buffer=False)
    table = file.read(paths, use_threads=False)
    for _ in range(limits.MAX_NESTING):
        table = table.flatten()
    table.validate(full=True)
    size += sum(map(_decoded_text_bytes, table.columns))
    limits.require_within(source.name, size, limits.MAX_BYTES, "bytes in a file, once unpacked")
    return dict(zip(table.column_names, table.columns, strict=True))


def _decoded_text_bytes(column: pa.ChunkedArray) -> int:
    """The room that a dictionary-encoded column of text takes once it is decoded; 0 for any other column."""
    if not (pa.types.is_dictionary(column.type) and _is_text(column.type.value_type)):
        return 0
    return sum(pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0 for chunk in column.chunks)


def _is_text(kind: pa.DataType) -> bool:
    return pa.types.is_string(kind) or pa.types.is_large_string(kind)


def _cells(column: pa.ChunkedArray) -> list[str]:
    """Write a column as text. One of an unsupported type is empty."""
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    if pa.types.is_duration(kind):
        ticks = column.cast(pa.int64()).to_pylist()
        return ["" if count is None else f"{round(count * SECONDS[kind.unit])} s" for count in ticks]
    # By way of text, a single-precision 50.13 stays 50.13.
    if pa.types.is_floating(kind):
        return ["" if text is None else number_cell(float(text)) for text in column.cast(pa.string()).to_pylist()]
    if pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        return ["" if text is None else NumericCell(text) for text in column.cast(pa.string()).to_pylist()]
    if _is_text(kind) or pa.types.is_temporal(kind) or pa.types.is_boolean(kind):
        return ["" if text is None else text_cell(text) for text in column.cast(pa.string()).to_pylist()]
    return [""] * len(column)
