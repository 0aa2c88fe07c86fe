"""Progress on standard error: a bar on a terminal, an occasional line in a log."""

import multiprocessing
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from contract_bandits.support.interrupts import stop_if_interrupted

SECONDS_BETWEEN_LINES = 30.0


@contextmanager
def progress(label: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the count by its argument, and that acts on a Ctrl-C which got lost."""
    with _display(label, total, unit) as show:

        def advance(count: int) -> None:
            stop_if_interrupted()
            show(count)

        yield advance


@contextmanager
def _display(label: str, total: int, unit: str) -> Iterator[Callable[[int], object]]:
    # Parallel workers share one terminal, where their bars would overwrite each other.
    if sys.stderr.isatty() and multiprocessing.parent_process() is None:
        from tqdm import tqdm

        with tqdm(desc=label, total=total, unit=f" {unit}", leave=False) as bar:
            yield bar.update
        return
    done = 0
    last_line = time.monotonic()

    def advance(count: int) -> None:
        nonlocal done, last_line
        done += count
        if time.monotonic() - last_line >= SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            print(f"{label}: {done:,} of {total:,} {unit}", file=sys.stderr, flush=True)

    yield advance
