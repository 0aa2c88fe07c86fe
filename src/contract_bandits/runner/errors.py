"""The ways in which a run ends badly once its jobs have started."""

from pathlib import Path


class EpisodesFailed(Exception):
    """Some episodes failed. `failures` has the cause of each, by its folder."""

    def __init__(self, failures: dict[Path, str]) -> None:
        super().__init__(failures)
        self.failures = failures

    def __str__(self) -> str:
        return "; ".join(dict.fromkeys(self.failures.values()))


class LauncherStopped(Exception):
    """The launcher gave up on the jobs as a whole. If it `began` none, its settings are the likely cause."""

    def __init__(self, message: str, began: bool) -> None:
        super().__init__(message)
        self.began = began
