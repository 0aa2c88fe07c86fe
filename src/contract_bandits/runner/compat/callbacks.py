"""What lets our callback refuse a command and change its config, which Hydra's callbacks are not meant to do."""

from collections.abc import Iterator
from contextlib import contextmanager

from omegaconf import DictConfig, OmegaConf, open_dict, read_write

from contract_bandits.runner.configs import unresolved

NAME = "contract_bandits"
# As the last override, it puts our callback after the user's own.
OVERRIDE = f"++hydra.callbacks.{NAME}._target_=contract_bandits.runner.callback.CheckBeforeStart"
SWEEPER = "hydra_plugins.contract_bandits_plugins.CheckedSweeper"


class Refusal(BaseException):
    """Carries an error out of a callback, where Hydra would turn any `Exception` into a warning."""

    def __init__(self, error: Exception) -> None:
        super().__init__(error)
        self.error = error


@contextmanager
def taking_over(config: DictConfig) -> Iterator[None]:
    """Let the block change `config`, and end the command if it raises.

    The config loses all trace of our callback, so that the jobs get the one that the user asked for.
    """
    try:
        OmegaConf.set_readonly(config.hydra, False)  # Hydra 1.4 freezes it before a sweep's callbacks.
        with open_dict(config.hydra.callbacks):
            del config.hydra.callbacks[NAME]
        overrides = config.hydra.overrides.hydra
        del overrides[unresolved(overrides).index(OVERRIDE)]
        yield
    except Exception as error:
        raise Refusal(error) from error


def insert_sweeper(config: DictConfig) -> DictConfig:
    """Have Hydra build our sweeper, which it does after the callbacks. Return the settings of the chosen one."""
    chosen = config.hydra.sweeper
    config.hydra.sweeper = {"_target_": SWEEPER}
    return chosen


def restore_sweep(config: DictConfig, chosen_sweeper: DictConfig | None, overrides: list[str]) -> None:
    """Once our sweeper is built, make the sweep's own config say again what the user chose and typed."""
    with read_write(config.hydra):
        config.hydra.sweeper = chosen_sweeper
        config.hydra.overrides.task = overrides
