"""What state each episode under a folder is in, from the files alone."""

from pathlib import Path
from typing import Literal, NamedTuple

from contract_bandits.exceptions import UserError
from contract_bandits.experiment import log
from contract_bandits.support.folders import require_folder, walk
from contract_bandits.support.formatting import counted

ERROR_NAME = "error.txt"


class EpisodeStatus(NamedTuple):
    folder: Path
    state: Literal["finished", "unfinished", "failed"]
    detail: str = ""


def episode_status(folder: Path) -> EpisodeStatus:
    if (folder / log.LOG_NAME).exists():
        try:
            log.read(folder / log.LOG_NAME, ["round"])
        except UserError as error:
            return EpisodeStatus(folder, "failed", str(error))
        return EpisodeStatus(folder, "finished")
    try:
        return EpisodeStatus(folder, "failed", (folder / ERROR_NAME).read_text(encoding="utf-8").partition("\n")[0])
    except FileNotFoundError:
        pass
    try:
        _, state = log.read(max(folder.glob("partial/piece-*")), [])
    except ValueError:  # No piece yet, or the episode ended while we were looking.
        return EpisodeStatus(folder, "unfinished", "no rounds saved")
    return EpisodeStatus(folder, "unfinished", f"{counted(state['used']['rounds'], 'round')} saved")


def survey(root: Path) -> list[EpisodeStatus]:
    """The status of every episode under `root`. Each has a folder from its launch on, so queued ones count too."""
    require_folder(root)
    folders = [folder for folder, files in walk(root) if folder.name.startswith("seed-") or log.LOG_NAME in files]
    if not folders:
        raise UserError(f"{root} holds no episodes", kind="no_episodes")
    return [episode_status(folder) for folder in sorted(folders)]
