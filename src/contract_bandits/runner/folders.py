"""The folder of the results, `out`, and the launch folder, in which Hydra makes one for each job."""

import contextlib
from pathlib import Path

from hydra.types import RunMode
from omegaconf import DictConfig
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.runner.compat import config_cache
from contract_bandits.runner.configs import names_an_experiment, unresolved

SWEEP_RECORD = "multirun.yaml"


def _usual_out(config: DictConfig) -> str:
    return "outputs/figures" if names_an_experiment(config) else "outputs/runs"


def _folder_settings(config: DictConfig) -> DictConfig:
    """`hydra.run` or `hydra.sweep`, whichever applies."""
    return config.hydra.run if config.hydra.mode == RunMode.RUN else config.hydra.sweep


def _is_launch_folder(settings: DictConfig) -> bool:
    """Whether `hydra.run` or `hydra.sweep` has the folder that we chose, and not one of the user's."""
    return unresolved(settings)["dir"].startswith("${launch_folder:")


def launch_folder(name: str, otherwise: str, *, _root_: DictConfig) -> str:
    """A resolver: the folder `name` under `out`, or `otherwise` where `out` is not known before the jobs are."""
    if pinned := config_cache.get(_root_, "launch_folder"):
        return pinned
    if "${hydra:" in str(unresolved(_root_).get("out")):
        return otherwise
    try:
        out = Path(str(_root_.get("out") or _usual_out(_root_))).expanduser()
    except OmegaConfBaseException:
        return otherwise
    return str(out / ".launches" / name)


def pin_launch_folder(config: DictConfig) -> list[Path]:
    """Give all jobs the same launch folder. Return it and its parents, as far as they do not exist yet."""
    settings = _folder_settings(config)
    if not _is_launch_folder(settings):
        return []
    config_cache.put(config, "launch_folder", settings.dir)
    folder = Path(settings.dir).absolute()
    return [path for path in (folder, *folder.parents) if not path.exists()]


def default_out(config: DictConfig) -> str:
    """Where results go if `out` is null. Whoever sets Hydra's folder expects them there."""
    settings = _folder_settings(config)
    if _is_launch_folder(settings) or "${out}" in unresolved(settings)["dir"]:
        return _usual_out(config)
    return str(settings.dir)


def fill_in_out(config: DictConfig) -> None:
    """Put the default in place of a null `out`, if another setting is built on it."""
    if unresolved(config).get("out", "") is None and "${out}" in str(config):
        config.out = default_out(config)


def remove_empty(new_folders: list[Path]) -> None:
    """Remove what `pin_launch_folder` returned, and the jobs' folders, unless they hold such as a cluster's logs."""
    if not new_folders:
        return
    launch = new_folders[0]
    for folder in [*launch.glob("*/"), *new_folders]:
        with contextlib.suppress(OSError):
            if folder == launch and [entry.name for entry in folder.iterdir()] == [SWEEP_RECORD]:
                (folder / SWEEP_RECORD).unlink()
            folder.rmdir()
