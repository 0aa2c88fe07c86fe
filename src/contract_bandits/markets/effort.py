"""Moral hazard with a quadratic cost of effort, smoothed by the paper's identity embedding."""

from typing import Annotated

import numpy as np
from pydantic import Field
from scipy.special import ndtr

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.base import KnownMarket
from contract_bandits.markets.choice import MAX_Z_SCORE
from contract_bandits.markets.finite import MAX_ACTIONS, normalised
from contract_bandits.protocol import Floats, Ints
from contract_bandits.support.validation import Moderate, NonNegative, Positive, Unit, checked

# The mean effort is a difference of two numbers as large as the unclipped effort, and loses its digits beyond this.
MAX_UNCLIPPED_EFFORT = 1e12


class EffortMarket(KnownMarket):
    """Agents who choose an effort a in [0, 1], which moves the outcome distribution in a straight line.

    An agent maximises the expected payment - curvature·a²/2 + w·a, with their own w ~ N(0, noise_sd²).

    Args:
        outcome_values: What each of the m outcomes is worth, in [0, 1].
        idle: The probability of each outcome at a = 0.
        diligent: The probability of each outcome at a = 1.
        curvature: The second derivative of the cost of effort.
        noise_sd: The standard deviation of w; 0 for identical agents.

    Raises:
        UserError: A setting is out of range, the lists differ in length, or probabilities do not sum to 1.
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
                raise SettingError(
                    key,
                    f"has {len(row)} entries, but there are {len(outcome_values)} outcome_values",
                    kind="wrong_length",
                )
        if (1 + noise_sd) / curvature > MAX_UNCLIPPED_EFFORT:
            raise SettingError(
                "curvature", f"should be at least (1 + noise_sd) / {MAX_UNCLIPPED_EFFORT:g}, or no digit is left"
            )
        self._values = np.array(outcome_values)
        self.curvature = curvature
        self.noise_sd = noise_sd
        self.idle = normalised("idle", np.array(idle))
        self.slope = normalised("diligent", np.array(diligent)) - self.idle  # Of the probabilities, in the effort.

    @property
    def outcome_values(self) -> Floats:
        return self._values

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        draws = rng.standard_normal((agents, 2))
        shocks = self.noise_sd * draws[:, :1]
        uniforms = ndtr(draws[:, 1:])
        effort = self._feasible((self.slope @ contract + shocks) / self.curvature)
        cumulative = (self.idle + effort * self.slope).cumsum(axis=1)
        outcomes = (cumulative[:, :-1] < uniforms).sum(axis=1)
        return np.bincount(outcomes, minlength=len(self.idle))

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        mean_effort = self._mean_feasible(contracts @ self.slope / self.curvature, self.noise_sd / self.curvature)
        return self.idle + mean_effort[:, None] * self.slope

    def _feasible(self, wanted: Floats) -> Floats:
        """The effort that an agent takes, from the one that they would take if any were possible."""
        return np.clip(wanted, 0, 1)

    def _mean_feasible(self, mean: Floats, sd: float) -> Floats:
        """The mean of `_feasible` where the wanted effort Z is normal. clip(Z, 0, 1) = max(Z, 0) - max(Z - 1, 0)."""
        return _mean_positive_part(mean, sd) - _mean_positive_part(mean - 1, sd)


class EffortLevels(EffortMarket):
    """An `EffortMarket` whose agents have only n evenly spaced levels of effort, from 0 to 1.

    It is a finite market with the paper's embedding noise, in which the number of actions can vary and nothing else.

    Args:
        actions: n.
        outcome_values: What each of the m outcomes is worth, in [0, 1].
        idle: The probability of each outcome at a = 0.
        diligent: The probability of each outcome at a = 1.
        curvature: The second derivative of the cost of effort.
        noise_sd: The standard deviation of the agents' own taste for effort, w.

    Raises:
        UserError: A setting is out of range, the lists differ in length, or probabilities do not sum to 1.
    """

    @checked
    def __init__(
        self,
        *,
        actions: Annotated[int, Field(ge=2, le=MAX_ACTIONS)],
        outcome_values: list[Unit],
        idle: list[Unit],
        diligent: list[Unit],
        curvature: Positive,
        noise_sd: Moderate,
    ) -> None:
        super().__init__(
            outcome_values=outcome_values, idle=idle, diligent=diligent, curvature=curvature, noise_sd=noise_sd
        )
        # The agent's utility is a parabola, so the best level is the one nearest to its vertex.
        self.midpoints = (np.arange(actions - 1) + 0.5) / (actions - 1)

    def _feasible(self, wanted: Floats) -> Floats:
        return self.midpoints.searchsorted(wanted) / len(self.midpoints)

    def _mean_feasible(self, mean: Floats, sd: float) -> Floats:
        return ndtr((mean[:, None] - self.midpoints) / sd).mean(axis=1)


def _mean_positive_part(mean: Floats, sd: float) -> Floats:
    """E max(Z, 0) for Z ~ N(mean, sd²)."""
    if sd == 0:
        return np.maximum(mean, 0.0)
    z = np.clip(mean, -MAX_Z_SCORE * sd, MAX_Z_SCORE * sd) / sd
    return mean * ndtr(z) + sd * np.exp(-0.5 * z * z) / np.sqrt(2 * np.pi)
