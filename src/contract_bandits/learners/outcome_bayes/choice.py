"""q(x) as the choice among latent actions, with a Gaussian prior on its parameters.

An action is a distribution p_a over outcomes with the cost γ·(p_a·v) + e_a. It is taken with probability
softmax((p_a·x - cost_a)/τ). So q is the gradient of a convex function, as a real population's is.
"""

from typing import NamedTuple

import numpy as np

from contract_bandits.protocol import Floats, Problem

ACTIONS = 8
TILT = 3.0  # The prior's actions range from favouring the worst outcomes to the best, by these log odds.
TILT_SD = 1.5
LOGIT_SD = 1.3  # Of each outcome's log odds on its own.
COST_SHARE = (0.35, 0.25)  # Mean and deviation of γ.
COST_SD = 0.05  # Of e_a.
LOG_TEMPERATURE = (-3.2, 0.9)  # Mean and deviation of log τ.
LEVEL_SD = 0.3  # Without shift invariance: how much an action's appeal can grow with the mean payment.


def _softmax(scores: Floats, axis: int) -> Floats:
    weights = np.exp(np.maximum(scores - scores.max(axis=axis, keepdims=True), -30.0))
    return weights / weights.sum(axis=axis, keepdims=True)


class Choice(NamedTuple):
    production: Floats  # (E, K, m)
    net_pay: Floats  # x - γv, (E, m, N)
    scores: Floats  # (E, K, N), the softmax's argument
    sharpness: Floats  # 1/τ, (E, 1, 1)
    shares: Floats  # (E, K, N)
    probabilities: Floats  # q, (E, m, N)


class ChoiceModel:
    """Parameters are whitened, so the prior is N(0, I). Money is in units of what is at stake."""

    def __init__(self, problem: Problem, shift_invariant: bool) -> None:
        values, m = problem.outcome_values, problem.outcomes
        spread = float(np.ptp(values))
        self.scale = min(spread, 2 * float(problem.max_payments.max())) or 1.0
        self.worth = (values - values.mean()) / (spread or 1.0)
        self.values, self.shift_invariant = values, shift_invariant
        self.logit_means = np.linspace(-TILT, TILT, ACTIONS)[:, None] * self.worth
        variances, axes = np.linalg.eigh(LOGIT_SD**2 * np.eye(m) + TILT_SD**2 * np.outer(self.worth, self.worth))
        self.logit_root = (axes * np.sqrt(variances)) @ axes.T
        self.logits = ACTIONS * m
        # The action that each parameter belongs to: logits, then γ and τ (none), costs, and pay-level slopes.
        actions = np.arange(ACTIONS)
        self.owners = np.concatenate([actions.repeat(m), [-1, -1], np.tile(actions, 1 if shift_invariant else 2)])
        self.size = len(self.owners)

    def choose(self, parameters: Floats, contracts: Floats) -> Choice:
        """(E, P), (N, m) -> what each sample's agents do, in the precision of `parameters`.

        Each sample may have contracts of its own, (E, N, m).
        """
        means, root, worth, pay = (
            part.astype(parameters.dtype, copy=False)
            for part in (self.logit_means, self.logit_root, self.worth, contracts.mT / self.scale)
        )
        logits, rest = parameters[:, : self.logits], parameters[:, self.logits :, None]
        production = _softmax(means + logits.reshape(len(logits), ACTIONS, -1) @ root, 2)
        net_pay = pay - (COST_SHARE[0] + COST_SHARE[1] * rest[:, :1]) * worth[:, None]
        sharpness = np.exp(-LOG_TEMPERATURE[0] - LOG_TEMPERATURE[1] * np.clip(rest[:, 1:2], -8, 8))
        surplus = production @ net_pay - COST_SD * rest[:, 2 : 2 + ACTIONS]
        if not self.shift_invariant:
            surplus += LEVEL_SD * rest[:, 2 + ACTIONS :] * pay.mean(axis=-2, keepdims=True)
        scores = surplus * sharpness
        shares = _softmax(scores, 1)
        return Choice(production, net_pay, scores, sharpness, shares, production.mT @ shares)

    def jacobian(self, choice: Choice, contracts: Floats) -> Floats:
        """∂q/∂parameters, shape (E, P, m, N), in single precision: it only shapes the sampler's steps."""
        production, net_pay, scores, sharpness, shares, q = (part.astype(np.float32) for part in choice)
        samples, m, count = q.shape
        root = self.logit_root.astype(np.float32)
        by_score = shares[:, :, None] * (production[..., None] - q[:, None])  # (E, K, m, N)
        by_surplus = by_score * sharpness[..., None]
        # How a logit moves its action's distribution, (E, K, logit, outcome), and so its expected pay.
        by_logit = root @ (production[..., None] * (np.eye(m, dtype=np.float32) - production[:, :, None]))
        pay_by_logit = by_logit @ net_pay[:, None]
        logits = by_logit[..., None] * shares[:, :, None, None]
        logits += pay_by_logit[:, :, :, None] * by_surplus[:, :, None]
        worth = (production @ self.worth.astype(np.float32))[..., None, None]
        blocks = [
            logits.reshape(samples, -1, m, count),
            -COST_SHARE[1] * (by_surplus * worth).sum(axis=1, keepdims=True),
            -LOG_TEMPERATURE[1] * (by_score * scores[:, :, None]).sum(axis=1, keepdims=True),
            -COST_SD * by_surplus,
        ]
        if not self.shift_invariant:
            blocks.append(by_surplus * (LEVEL_SD / self.scale * contracts.mean(axis=1)).astype(np.float32))
        return np.concatenate(blocks, axis=1)

    def gradient(self, choice: Choice, contracts: Floats, by_probability: Floats) -> Floats:
        """Σ by_probability·∂q/∂parameters, shape (E, P), without forming the Jacobian."""
        production, shares = choice.production, choice.shares
        by_share = production @ by_probability
        by_score = shares * (by_share - (shares * by_share).sum(axis=1, keepdims=True))
        by_surplus = by_score * choice.sharpness
        by_production = shares @ by_probability.mT + by_surplus @ choice.net_pay.mT
        by_logit = production * (by_production - (production * by_production).sum(axis=2, keepdims=True))
        by_cost = by_surplus.sum(axis=2)
        blocks = [
            (by_logit @ self.logit_root).reshape(len(shares), -1),
            -COST_SHARE[1] * (by_cost * (production @ self.worth)).sum(axis=1, keepdims=True),
            -LOG_TEMPERATURE[1] * (by_score * choice.scores).sum(axis=(1, 2))[:, None],
            -COST_SD * by_cost,
        ]
        if not self.shift_invariant:
            blocks.append(LEVEL_SD / self.scale * by_surplus @ contracts.mean(axis=1))
        return np.concatenate(blocks, axis=1)
