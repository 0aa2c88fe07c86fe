"""A job: some seeds of one setup. It is what a launcher hands to a process."""

import contextlib
import dataclasses
import functools
import sys
import traceback
from collections import deque
from collections.abc import Callable
from pathlib import Path

from filelock import Timeout
from threadpoolctl import threadpool_limits

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.experiment.episode import Episode
from contract_bandits.experiment.setup import Setup
from contract_bandits.experiment.status import ERROR_NAME
from contract_bandits.protocol import Market, has_arrivals
from contract_bandits.support.files import write_text
from contract_bandits.support.interrupts import stop_if_interrupted
from contract_bandits.support.locks import locked
from contract_bandits.support.progress import progress

LOCK_NAME = ".lock"
OUT_OF_TIME = "the job reached its time limit too often; raise hydra.launcher.timeout_min or max_num_timeout"


@dataclasses.dataclass(frozen=True)
class Job:
    """The episodes of `setup` for `seeds`, which go under `out` and share one market."""

    setup: Setup
    seeds: tuple[int, ...]
    out: Path
    checkpoint_seconds: float = 2.0

    def folders(self) -> list[Path]:
        """The folder of each episode."""
        return [self.setup.episode_folder(self.out, seed) for seed in self.seeds]

    def run(self) -> dict[Path, str]:
        """Run the episodes that are not finished. Return the cause of each failure, by folder."""
        setup = self.setup
        failures: dict[Path, str] = {}
        market = functools.cache(self._market)
        queue = deque(self.seeds)
        # Episodes that another command is running come last, by when it has probably finished them.
        postponed = set()
        label = f"{setup.algo_name} on {setup.env_name}"
        with progress(label, setup.horizon * len(queue), setup.horizon_unit) as advance:
            while queue:
                seed = queue.popleft()
                folder = setup.episode_folder(self.out, seed)
                try:
                    folder.mkdir(parents=True, exist_ok=True)
                    with locked(folder / LOCK_NAME, wait=seed in postponed):
                        self._run_episode(market, seed, folder, advance)
                except Timeout:
                    print(f"another process is running {folder}; it will be waited for", file=sys.stderr)
                    postponed.add(seed)
                    queue.append(seed)
                except KeyboardInterrupt:
                    raise
                except BaseException as error:  # A learner's sys.exit is one more way for an episode to fail.
                    from_scheduler = _raised_by_submitit(error)
                    if isinstance(from_scheduler, SystemExit):  # The job has been requeued.
                        raise from_scheduler from None
                    if from_scheduler is not None:  # It has timed out for the last time.
                        return self._fail_unfinished(UserError(OUT_OF_TIME, kind="out_of_time")) | failures
                    failures[folder] = record_failure(folder, error)
        return failures

    def _market(self) -> Market | Exception:
        """The market with its costly parts solved. An error is returned, so that no seed tries again."""
        try:
            # A copy has no cached id, so it hashes the files as they are now.
            if dataclasses.replace(self.setup).settings_id != self.setup.settings_id:
                message = "an input file or your code changed after the launch; run the command again"
                raise UserError(message, kind="changed_input")
            market = self.setup.market()
            with threadpool_limits(1):
                if not has_arrivals(market):  # Then there is none until somebody has arrived.
                    market.optimum()
                market.describe()
        except Exception as error:
            return error
        return market

    def _run_episode(
        self, get_market: Callable[[], Market | Exception], seed: int, folder: Path, advance: Callable[[int], object]
    ) -> None:
        if (folder / log.LOG_NAME).exists():
            log.read(folder / log.LOG_NAME, ["round"])  # A damaged log is reported, never replaced.
            advance(self.setup.horizon)
            return
        for leftover in [folder / ERROR_NAME, *folder.rglob(".*.tmp")]:
            leftover.unlink(missing_ok=True)
        market = get_market()
        if isinstance(market, Exception):
            raise market
        # More threads would fight other jobs for cores, and could change the last bits of a result.
        with threadpool_limits(1):
            Episode(self.setup, market, seed, folder).run(self.checkpoint_seconds, advance)

    def _fail_unfinished(self, error: UserError) -> dict[Path, str]:
        unfinished = [folder for folder in self.folders() if not (folder / log.LOG_NAME).exists()]
        return {folder: record_failure(folder, error) for folder in unfinished}


def has_begun(folder: Path) -> bool:
    """Whether some process has ever taken up the episode."""
    return (folder / LOCK_NAME).exists()


def _raised_by_submitit(error: BaseException | None) -> BaseException | None:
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
    if isinstance(error, SystemExit):
        cause = f"the learner or the market called sys.exit({error.code!r})"
    elif isinstance(error, UserError):
        cause = str(error)
    else:
        cause = f"{type(error).__name__}: {error}"
    cause = " ".join(cause.split())
    details = "".join(traceback.format_exception(error))
    with contextlib.suppress(OSError):  # The cause may be a full disk.
        write_text(folder / ERROR_NAME, f"{cause}\n\n{details}")
    return cause
