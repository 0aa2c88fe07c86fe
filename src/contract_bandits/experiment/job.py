"""A job: some seeds of one setup. It is what a launcher hands to a process."""

import contextlib
import dataclasses
import functools
import sys
import traceback
from collections.abc import Callable
from pathlib import Path

from filelock import Timeout
from threadpoolctl import threadpool_limits

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.experiment.episode import Episode
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.status import ERROR_NAME
from contract_bandits.protocol import Market
from contract_bandits.support.files import write_text
from contract_bandits.support.interrupts import stop_if_interrupted
from contract_bandits.support.locks import locked
from contract_bandits.support.progress import progress

LOCK_NAME = ".lock"
OUT_OF_TIME = "the job reached its time limit too often; raise hydra.launcher.timeout_min or max_num_timeout"


@dataclasses.dataclass(frozen=True)
class Job:
    setup: Setup
    seeds: tuple[int, ...]
    out: Path
    checkpoint_seconds: float = 2.0

    def folders(self) -> list[Path]:
        return [self.setup.episode_folder(self.out, seed) for seed in self.seeds]

    def run(self) -> dict[Path, str]:
        """Run the episodes that are not finished. Return the cause of each failure, by folder."""
        setup = self.setup
        failures: dict[Path, str] = {}
        market = functools.cache(self._market)
        # Episodes that another command is running come last, by when it has probably finished them.
        queue = [(seed, folder, False) for seed, folder in zip(self.seeds, self.folders(), strict=True)]
        with progress(
            f"{setup.algo_name} on {setup.env_name}", setup.horizon * len(queue), setup.horizon_unit
        ) as advance:
            while queue:
                seed, folder, wait = queue.pop(0)
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                    with locked(folder / LOCK_NAME, wait):
                        self._run_locked(market, seed, folder, advance)
                except Timeout:
                    print(f"another process is running {folder}; it will be waited for", file=sys.stderr)
                    queue.append((seed, folder, True))
                except KeyboardInterrupt:
                    raise
                except BaseException as error:  # A learner's sys.exit is one more way for an episode to fail.
                    if isinstance(order := _scheduler_order(error), SystemExit):
                        raise order from None  # The job has been requeued.
                    if order is not None:
                        unfinished = [path for path in self.folders() if not (path / log.LOG_NAME).exists()]
                        return {path: record_failure(path, UserError(OUT_OF_TIME)) for path in unfinished} | failures
                    failures[folder] = record_failure(folder, error)
        return failures

    def _market(self) -> Market | Exception:
        """The market with its costly parts solved. An error is returned, so that no seed tries again."""
        try:
            # A copy has no cached id, so it hashes the files as they are now.
            if dataclasses.replace(self.setup).settings_id != self.setup.settings_id:
                raise UserError("an input file or your code changed after the launch; run the command again")
            market = self.setup.market()
            with threadpool_limits(1):
                market.optimum()
                market.describe()
        except Exception as error:
            return error
        return market

    def _run_locked(
        self, market: Callable[[], Market | Exception], seed: int, folder: Path, advance: Callable[[int], object]
    ) -> None:
        if (folder / log.LOG_NAME).exists():
            log.read(folder / log.LOG_NAME, ["round"])  # A damaged log is reported, never replaced.
            advance(self.setup.horizon)
            return
        for leftover in [folder / ERROR_NAME, *folder.rglob(".*.tmp")]:
            leftover.unlink(missing_ok=True)
        if isinstance(built := market(), Exception):
            raise built
        # More threads would fight other jobs for cores, and could change the last bits of a result.
        with threadpool_limits(1):
            Episode(self.setup, built, seed, folder).run(self.checkpoint_seconds, advance)


def _scheduler_order(error: BaseException | None) -> BaseException | None:
    """What submitit's signal handler raised to end the job, if that lies behind `error`."""
    while error is not None:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_globals.get("__name__", "").startswith("submitit.") for frame, _ in frames):
            return error
        error = error.__cause__
    return None


def record_failure(folder: Path, error: BaseException) -> str:
    """Leave the cause and the traceback in the episode's folder, and return the cause."""
    stop_if_interrupted()  # Then the error is only what Ctrl-C became.
    cause = " ".join((str(error) if isinstance(error, UserError) else f"{type(error).__name__}: {error}").split())
    if isinstance(error, SystemExit):
        cause = f"the learner or the market called sys.exit({error.code!r})"
    with contextlib.suppress(OSError):  # The cause may be a full disk.
        write_text(folder / ERROR_NAME, f"{cause}\n\n{''.join(traceback.format_exception(error))}")
    return cause
