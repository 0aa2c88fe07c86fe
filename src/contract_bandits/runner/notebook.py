"""Composing the configs of conf/ from Python, to build a market and a learner without running a job."""

from pathlib import Path
from typing import Any

import numpy as np
from hydra.core.config_loader import ConfigLoader
from hydra.types import RunMode
from omegaconf import DictConfig

from contract_bandits.exceptions import UserError
from contract_bandits.experiment.setup import Setup
from contract_bandits.protocol import HorizonUnit, Learner, Market
from contract_bandits.runner import plan
from contract_bandits.runner.compat.config_source import files_read_once, standalone_loader
from contract_bandits.runner.compat.messages import config_errors, suggest_key
from contract_bandits.runner.configs import allow_imports, builtin_configs, check_user_folder, import_paths
from contract_bandits.runner.overrides import parse, texts
from contract_bandits.runner.plan import choices_in
from contract_bandits.runner.schema import job_settings


class ComposedConfig:
    """A learner's and a market's settings, as `compose` returns them.

    Attributes:
        algo: The learner's `_target_` and settings, resolved, as a plain dict.
        env: The same for the market.
        horizon: The length of an episode.
        horizon_unit: What `horizon` counts: "rounds" or "agents".
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup

    def __repr__(self) -> str:
        return f"ComposedConfig(algo={self.algo}, env={self.env}, horizon={self.horizon} {self.horizon_unit})"

    @property
    def algo(self) -> dict[str, Any]:
        return self._setup.algo

    @property
    def env(self) -> dict[str, Any]:
        return self._setup.env

    @property
    def horizon(self) -> int:
        return self._setup.horizon

    @property
    def horizon_unit(self) -> HorizonUnit:
        return self._setup.horizon_unit

    def market(self) -> Market:
        """Build the market.

        Returns:
            A new market with the settings `env`.

        Raises:
            UserError: A setting is wrong, or a file that one names cannot be read.
        """
        return self._setup.market()

    def learner(self, market: Market, rng: np.random.Generator) -> Learner:
        """Build the learner, as the runner does.

        Args:
            market: The market that it will meet. The learner is told only its values, bounds and segments.
            rng: The learner's source of random numbers.

        Returns:
            A new learner with the settings `algo`.

        Raises:
            UserError: A setting is wrong, or the learner cannot work on this market.
        """
        return self._setup.learner(market, rng)


def compose(*overrides: str, config_dir: str | Path | None = None) -> ComposedConfig:
    """Compose the configs as `python -m run` does, without running or writing anything.

    It works from a wheel and from a checkout, and beside a notebook's own use of Hydra.

    Args:
        *overrides: Overrides as on the command line, one each, such as "algo=zooming" and "algo.mesh=0.2".
        config_dir: A folder with configs and modules of your own, as for --config-dir.

    Returns:
        The settings, which can build the market and the learner.

    Raises:
        UserError: An override is malformed or swept, or names a config or a key that does not exist.

    Example:
        >>> import numpy as np
        >>> from contract_bandits import compose
        >>> config = compose("algo=zooming", "algo.mesh=0.2", "env=crowd")
        >>> config.algo["mesh"]
        0.2
        >>> market = config.market()
        >>> type(config.learner(market, np.random.default_rng(0))).__name__
        'AgnosticZooming'
    """
    lines = _single_valued(overrides)
    folder = None
    if config_dir is not None:
        folder = Path(config_dir).expanduser().resolve()
        check_user_folder(folder, "config_dir")
        allow_imports(import_paths([folder]))
    with files_read_once():
        loader = standalone_loader(builtin_configs(), folder)
        try:
            config = _load(loader, lines)
        except UserError as error:
            suggest_key(error, lambda: _load(loader, choices_in(lines)))
            raise
    with job_settings(config, number=None) as settings:
        return ComposedConfig(plan.make_setup(config, settings))


def _single_valued(overrides: tuple[str, ...]) -> list[str]:
    if not all(isinstance(text, str) for text in overrides):
        raise UserError(
            'give each override as an argument of its own, as in compose("algo=zooming", "env=crowd")',
            kind="bad_override",
        )
    parsed = parse(list(overrides))
    for override in parsed:
        if override.is_sweep_override():
            raise UserError(
                f"{override.input_line} has several values; call compose once for each",
                kind="several_values",
                key=override.key_or_group,
            )
    return texts(parsed)


def _load(loader: ConfigLoader, overrides: list[str]) -> DictConfig:
    with config_errors():
        return loader.load_configuration("config", overrides, RunMode.RUN)
