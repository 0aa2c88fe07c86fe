"""An agent with a continuous action and the identity embedding."""

import numpy as np
from scipy.special import ndtr

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.choice import HOPELESS
from contract_bandits.markets.finite import normalised
from contract_bandits.protocol import Floats, Ints
from contract_bandits.support.validation import NonNegative, Positive, Unit, checked

MAX_EFFORT = 1e12  # Before it is cut to 1. The mean effort is a difference of two numbers of this size.


class EffortMarket(KnownMarket):
    """Effort a in [0, 1] moves the outcome distribution from `idle` to `diligent`, in a straight line.

    The agent maximises pay - curvature·a²/2 + w·a, with w ~ N(0, noise_sd²).
    """

    @checked
    def __init__(
        self,
        *,
        outcome_values: list[Unit],
        idle: list[Unit],
        diligent: list[Unit],
        curvature: Positive,
        noise_sd: NonNegative,
    ) -> None:
        for key, row in (("idle", idle), ("diligent", diligent)):
            if len(row) != len(outcome_values):
                raise SettingError(key, f"has {len(row)} entries, but there are {len(outcome_values)} outcome_values")
        if (1 + noise_sd) / curvature > MAX_EFFORT:
            raise SettingError("curvature", f"should be at least (1 + noise_sd) / {MAX_EFFORT:g}, or no digit is left")
        self._values, self.curvature, self.noise_sd = np.array(outcome_values), curvature, noise_sd
        self.idle = normalised("idle", np.array(idle))
        self.change = normalised("diligent", np.array(diligent)) - self.idle

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        draws = rng.standard_normal((agents, 2))
        effort = np.clip((self.change @ contract + self.noise_sd * draws[:, :1]) / self.curvature, 0, 1)
        cuts = (self.idle + effort * self.change).cumsum(axis=1)[:, :-1]
        return np.bincount((cuts < ndtr(draws[:, 1:])).sum(axis=1), minlength=len(self.idle))

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        mean, sd = contracts @ self.change / self.curvature, self.noise_sd / self.curvature
        effort = _mean_positive_part(mean, sd) - _mean_positive_part(mean - 1, sd)
        return self.idle + effort[:, None] * self.change


def _mean_positive_part(mean: Floats, sd: float) -> Floats:
    """E max(Z, 0) for Z ~ N(mean, sd²)."""
    if sd == 0:
        return np.maximum(mean, 0.0)
    z = np.clip(mean, -HOPELESS * sd, HOPELESS * sd) / sd
    return mean * ndtr(z) + sd * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
