import numpy as np
import pyarrow as pa
import pytest

from contract_bandits.experiment.arrow import column_of, floats, lists_of, numbers, repeated


@pytest.mark.parametrize("count", [1, 8, 21])
def test_columns_equal_those_of_arrow_s_own_converters(count):
    rng = np.random.default_rng(count)
    values, known, rows = rng.random((count, 2))[:, 0], rng.random(count) < 0.6, rng.integers(9, size=(3, count)).T
    for ours, theirs in (
        (numbers(values, known), pa.array(values, mask=~known)),
        (lists_of(rows), pa.array(rows.tolist())),
        (repeated("Zoë", count), pa.repeat("Zoë", count)),
        (repeated(2**62, count), pa.repeat(2**62, count)),
        (column_of([1, *values]), pa.array([1.0, *values])),
        (column_of([1, None]), pa.array([1.0, None])),
        (column_of([True, False]), pa.array([True, False])),
    ):
        ours.validate(full=True)
        assert ours.equals(theirs)
    for column in (pa.array(values), pa.array(values, mask=~known), pa.array(rows[:, 0])):
        chunked = pa.chunked_array([column, column[1:]])
        assert np.array_equal(floats(chunked), chunked.to_numpy(), equal_nan=True)
