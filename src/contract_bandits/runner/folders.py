"""The folder of the results, `out`, and the folders that Hydra makes for its jobs."""

import contextlib
import tempfile
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import Container, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from contract_bandits.exceptions import SettingError

SWEEP_RECORD = "multirun.yaml"


def unresolved(config: Container) -> Any:
    return OmegaConf.to_container(config, resolve=False)


def names_an_experiment(config: DictConfig) -> bool:
    """Hydra leaves a swept group out of a sweep's own config, so the overrides are looked at too."""
    chosen = OmegaConf.select(config, "hydra.runtime.choices.experiment")
    swept = chosen is None and any(
        text.lstrip("+").startswith("experiment=") for text in unresolved(config.hydra.overrides.task)
    )
    return swept or config.get("experiment") is not None


def _usual_out(config: DictConfig) -> str:
    return "outputs/figures" if names_an_experiment(config) else "outputs/runs"


def _hydra_dir(config: DictConfig) -> DictConfig:
    return config.hydra.run if config.hydra.mode == RunMode.RUN else config.hydra.sweep


def is_launch_folder(node: DictConfig) -> bool:
    """Whether `hydra.run` or `hydra.sweep` has the folder that we chose, and not the user's."""
    return unresolved(node)["dir"].startswith("${launch_folder:")


def launch_folder(name: str, otherwise: str, *, _root_: DictConfig) -> str:
    """The folder `name` under `out`, or `otherwise` where `out` is not known before the jobs are."""
    if pinned := OmegaConf.get_cache(_root_)[__name__].get("launch_folder"):
        return pinned
    try:
        out = Path(str(_root_.get("out") or _usual_out(_root_))).expanduser()
    except OmegaConfBaseException:
        return otherwise
    return str(out / ".launches" / name)


def fill_out(config: DictConfig) -> None:
    """Put the default in place of a null `out` if another setting is built on it."""
    if unresolved(config).get("out", "") is None and "${out}" in str(config):
        config.out = default_out(config)


def default_out(config: DictConfig) -> str:
    """Where results go if `out` is null. Whoever sets Hydra's folder expects them there."""
    node = _hydra_dir(config)
    return _usual_out(config) if is_launch_folder(node) or "${out}" in unresolved(node)["dir"] else str(node.dir)


def require_writable(out: Path) -> None:
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise SettingError("out", f"cannot write to {out} ({error.strerror}); choose another folder") from None


def pin_launch_folder(config: DictConfig) -> list[Path]:
    """Fix it for all jobs, through the cache that Hydra passes on. Return it and the parents that it lacks."""
    if not is_launch_folder(node := _hydra_dir(config)):
        return []
    OmegaConf.get_cache(config)[__name__]["launch_folder"] = name = node.dir
    folder = Path(name).absolute()
    return [path for path in (folder, *folder.parents) if not path.exists()]


def tidy(folders: list[Path]) -> None:
    """Hydra makes a folder for every job. Keep only those that hold something, such as a cluster's logs."""
    if not folders:
        return
    for path in [*folders[0].glob("*/"), *folders]:
        with contextlib.suppress(OSError):
            if path == folders[0] and [entry.name for entry in path.iterdir()] == [SWEEP_RECORD]:
                (path / SWEEP_RECORD).unlink()
            path.rmdir()
