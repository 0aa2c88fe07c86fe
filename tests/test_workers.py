"""Work shared among processes."""

import math

import pytest
from joblib.externals import loky

from contract_bandits.support import workers


@pytest.mark.parametrize("cores", [1, 2])
def test_results_come_in_order_and_each_task_is_reported_once(cores):
    reported = []
    assert workers.in_parallel(math.isqrt, [n * n for n in range(30)], cores, reported.append) == list(range(30))
    assert sorted(reported) == [n * n for n in range(30)]


def test_an_error_ends_the_workers_with_no_task_left_outside_their_queue(monkeypatch):
    unqueued = []

    class Watched(loky.ProcessPoolExecutor):
        def shutdown(self, **options):
            unqueued.append(self._work_ids.qsize())
            super().shutdown(**options)

    monkeypatch.setattr(loky, "ProcessPoolExecutor", Watched)
    with pytest.raises(ValueError, match="nonnegative"):
        workers.in_parallel(math.isqrt, [4, 9, *[-1] * 500], 2, print)
    assert unqueued == [0]
