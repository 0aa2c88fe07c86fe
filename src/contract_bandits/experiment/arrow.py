"""Between NumPy and Arrow by way of their buffers. Arrow's own converters import pandas, which a run does not need."""

from typing import Any

import numpy as np
import pyarrow as pa

from contract_bandits.protocol import Floats


def _buffer(array: np.ndarray) -> pa.Buffer:
    return pa.py_buffer(np.ascontiguousarray(array))


def numbers(values: np.ndarray, known: np.ndarray | None = None) -> pa.Array:
    """A column of `values`, which is null where `known` is false."""
    validity = None if known is None else _buffer(np.packbits(known, bitorder="little"))
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [validity, _buffer(values)])


def _offsets(count: int, length: int) -> pa.Buffer:
    return _buffer(np.arange(count + 1, dtype=np.int32) * length)


def lists_of(rows: np.ndarray) -> pa.Array:
    """A column with one list for each of `rows`."""
    items = numbers(rows.ravel())
    return pa.Array.from_buffers(pa.list_(items.type), len(rows), [None, _offsets(*rows.shape)], children=[items])


def repeated(value: str | int, count: int) -> pa.Array:
    """A column that has `value` in each of `count` rows."""
    if not isinstance(value, str):
        return numbers(np.full(count, value, dtype=np.int64))
    text = value.encode()
    return pa.Array.from_buffers(pa.string(), count, [None, _offsets(count, len(text)), pa.py_buffer(text * count)])


def column_of(values: list[Any]) -> pa.Array:
    """A column of any values. Numbers become floats, since one may be whole in one piece and not in the next."""
    if set(map(type, values)) <= {int, float, np.float64}:
        return numbers(np.array(values, dtype=float))
    column = pa.array(values)
    return column.cast(pa.float64(), safe=False) if pa.types.is_integer(column.type) else column


def floats(column: pa.ChunkedArray) -> Floats:
    """A column as an array, with NaN where a value is missing."""
    if column.null_count or not len(column) or column.type not in (pa.float64(), pa.int64()):
        return np.array(column.to_pylist(), dtype=float)
    return np.concatenate([np.from_dlpack(chunk) for chunk in column.chunks], dtype=float)
