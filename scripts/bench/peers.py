"""What `hgpucb` is measured against. Each is a learner, so all share one loop, one log and ℓ = 5."""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from contract_bandits import Learner, Offer, Problem
from contract_bandits.gp.kernels import RBF, Arcsin
from contract_bandits.gp.screen import screening_points
from contract_bandits.protocol import Floats, Ints

REPEATS, BETA, MAX_VARIANCE = 5, 2.0, 0.25


class Peer(Learner):
    """Keeps each round's mean reward and sample variance; starts from a random contract."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        self.contracts: list[Floats] = []
        self.means: list[float] = []
        self.variances: list[float] = []

    def propose(self) -> Floats:
        raise NotImplementedError

    def ask(self) -> Offer:
        return Offer(self.propose() if self.means else self.rng.random(self.problem.outcomes), REPEATS)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        rewards = np.repeat(self.problem.outcome_values - contract, outcome_counts)
        self.contracts.append(contract)
        self.means.append(rewards.mean())
        self.variances.append(rewards.var(ddof=1))

    def recommend(self) -> Floats:
        return self.contracts[-1]

    def noise(self) -> Floats:
        """Algorithm 1's noise matrix, by the dense formulas."""
        points = np.array(self.contracts)
        own_noise = np.full(len(points), 2 * MAX_VARIANCE**2 / (REPEATS - 1))
        return (
            np.clip(
                upper_bound(RBF(length=0.3, variance=0.05), points, self.variances, own_noise, points),
                1e-4,
                MAX_VARIANCE,
            )
            / REPEATS
        )


def upper_bound(kernel: Arcsin | RBF, points: Floats, targets: list[float], noise: Floats, at: Floats) -> Floats:
    factor = cho_factor(kernel(points, points) + np.diag(noise), lower=True)
    cross = kernel(points, at)
    variance = kernel.diagonal(at) - (solve_triangular(factor[0], cross, lower=True) ** 2).sum(axis=0)
    return cho_solve(factor, targets) @ cross + BETA * np.sqrt(np.maximum(variance, 0))


class Dense(Peer):
    """The paper's formulas as printed, maximised over fresh screening points with no refinement."""

    def propose(self) -> Floats:
        candidates = np.vstack([screening_points(self.problem.max_payments, self.rng) for _ in range(2)])
        return candidates[
            upper_bound(Arcsin(), np.array(self.contracts), self.means, self.noise(), candidates).argmax()
        ]


class BoTorchPlain(Peer):
    """SingleTaskGP and UpperConfidenceBound with their defaults, refitted every tenth round."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        import botorch
        import torch

        torch.set_num_threads(1)
        torch.manual_seed(int(rng.integers(2**31)))
        warnings.simplefilter("ignore")
        self.torch, self.botorch, self.fitted = torch, botorch, {}

    def model(self, x: Any, y: Any) -> Any:
        from gpytorch.mlls import ExactMarginalLogLikelihood

        model = self.botorch.models.SingleTaskGP(x, y)
        model.load_state_dict(self.fitted, strict=False, keep_transforms=True)
        if len(x) % 10 == 0:
            self.botorch.fit.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            self.fitted = {name: value.detach() for name, value in model.named_parameters()}
        return model

    def propose(self) -> Floats:
        x, y = self.torch.tensor(np.array(self.contracts)), self.torch.tensor(self.means)[:, None]
        # BoTorch's β is the square of ours.
        acquisition = self.botorch.acquisition.UpperConfidenceBound(self.model(x, y), beta=BETA**2)
        bounds = self.torch.tensor(np.array([0 * self.problem.max_payments, self.problem.max_payments]))
        best, _ = self.botorch.optim.optimize_acqf(acquisition, bounds, q=1, num_restarts=4, raw_samples=128)
        return best[0].numpy()


class BoTorchSame(BoTorchPlain):
    """Our kernel, zero mean and noise matrix in BoTorch, with nothing fitted."""

    def model(self, x: Any, y: Any) -> Any:
        import gpytorch

        class TorchArcsin(gpytorch.kernels.Kernel):
            def forward(self, a: Any, b: Any, diag: bool = False, **_: Any) -> Any:
                a, b = ((side.new_ones(*side.shape[:-1], 1), 10**0.5 * side) for side in (a, b))
                a, b = (torch.cat(side, -1) for side in (a, b))
                a, b = (side / (1 + side.square().sum(-1, keepdim=True)).sqrt() for side in (a, b))
                return 2 / np.pi * ((a * b).sum(-1) if diag else a @ b.mT).asin()

        torch = self.torch
        parts = {"covar_module": TorchArcsin(), "mean_module": gpytorch.means.ZeroMean(), "outcome_transform": None}
        return self.botorch.models.SingleTaskGP(x, y, torch.tensor(self.noise())[:, None], **parts)


class OptunaGP(Peer):
    """GPSampler with its defaults."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        import optuna
        import torch

        torch.set_num_threads(1)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        warnings.simplefilter("ignore")
        self.study = optuna.create_study(
            direction="maximize", sampler=optuna.samplers.GPSampler(seed=int(rng.integers(2**31)))
        )

    def ask(self) -> Offer:
        self.trial = self.study.ask()
        return Offer(np.array([self.trial.suggest_float(f"x{i}", 0, 1) for i in range(self.problem.outcomes)]), REPEATS)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        super().tell(contract, outcome_counts)
        self.study.tell(self.trial, self.means[-1])
