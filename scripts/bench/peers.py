"""The implementations that `hgpucb` is measured against: dense formulas, BoTorch and Optuna.

Each is a learner, so all share one loop, one log and ℓ = 5. The libraries are imported only by the learners that use
them, so that the others' time and memory do not include them.
"""

import warnings
from typing import Any

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular

from contract_bandits import Learner, Offer, Problem
from contract_bandits.gp.kernels import RBF, Arcsin
from contract_bandits.gp.screening import screening_points
from contract_bandits.protocol import Floats, Ints

# The defaults of `hgpucb`.
REPEATS = 5
BETA = 2.0
MIN_VARIANCE = 1e-4
MAX_VARIANCE = 0.25

REFIT_EVERY = 10  # Rounds, for plain BoTorch.


class Peer(Learner):
    """Keeps each round's mean reward and sample variance; starts from a random contract."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self.contracts: list[Floats] = []
        self.means: list[float] = []
        self.variances: list[float] = []

    def propose(self) -> Floats:
        """Choose a contract, once there is at least one round to go by."""
        raise NotImplementedError

    def ask(self) -> Offer:
        contract = self.propose() if self.means else self.rng.random(self.problem.outcomes)
        return Offer(contract, REPEATS)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        rewards = np.repeat(self.problem.outcome_values - contract, outcome_counts)
        self.contracts.append(contract)
        self.means.append(rewards.mean())
        self.variances.append(rewards.var(ddof=1))

    def recommend(self) -> Floats:
        return self.contracts[-1]

    def noise(self) -> Floats:
        """The diagonal of Algorithm 1's noise matrix, by the dense formulas."""
        points = np.array(self.contracts)
        variance_noise = np.full(len(points), 2 * MAX_VARIANCE**2 / (REPEATS - 1))
        variances = upper_bound(RBF(length=0.3, variance=0.05), points, self.variances, variance_noise, at=points)
        return np.clip(variances, MIN_VARIANCE, MAX_VARIANCE) / REPEATS


def upper_bound(kernel: Arcsin | RBF, points: Floats, targets: list[float], noise: Floats, at: Floats) -> Floats:
    """μ + βσ at the contracts `at`, from a fresh Cholesky factorisation."""
    factor = cho_factor(kernel(points, points) + np.diag(noise), lower=True)
    cross = kernel(points, at)
    variance = kernel.diagonal(at) - (solve_triangular(factor[0], cross, lower=True) ** 2).sum(axis=0)
    return cho_solve(factor, targets) @ cross + BETA * np.sqrt(np.maximum(variance, 0))


class Dense(Peer):
    """The paper's formulas as printed, maximised over fresh screening points with no refinement."""

    def propose(self) -> Floats:
        candidates = np.vstack([screening_points(self.problem.max_payments, self.rng) for _ in range(2)])
        values = upper_bound(Arcsin(), np.array(self.contracts), self.means, self.noise(), at=candidates)
        return candidates[values.argmax()]


class BoTorchPlain(Peer):
    """SingleTaskGP and UpperConfidenceBound with their defaults, refitted every tenth round."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        import botorch
        import torch

        torch.set_num_threads(1)
        torch.manual_seed(int(rng.integers(2**31)))
        warnings.simplefilter("ignore")
        self.torch = torch
        self.botorch = botorch
        self.fitted = {}  # The hyperparameters of the last fit.

    def model(self, x: Any, y: Any) -> Any:
        from gpytorch.mlls import ExactMarginalLogLikelihood

        model = self.botorch.models.SingleTaskGP(x, y)
        model.load_state_dict(self.fitted, strict=False, keep_transforms=True)
        if len(x) % REFIT_EVERY == 0:
            self.botorch.fit.fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
            self.fitted = {name: value.detach() for name, value in model.named_parameters()}
        return model

    def propose(self) -> Floats:
        x = self.torch.tensor(np.array(self.contracts))
        y = self.torch.tensor(self.means)[:, None]
        # BoTorch's β is the square of ours.
        acquisition = self.botorch.acquisition.UpperConfidenceBound(self.model(x, y), beta=BETA**2)
        bounds = self.torch.tensor(np.array([0 * self.problem.max_payments, self.problem.max_payments]))
        best, _ = self.botorch.optim.optimize_acqf(acquisition, bounds, q=1, num_restarts=4, raw_samples=128)
        return best[0].numpy()


class BoTorchSame(BoTorchPlain):
    """Our kernel, zero mean and noise matrix in BoTorch, with nothing fitted."""

    def model(self, x: Any, y: Any) -> Any:
        import gpytorch

        torch = self.torch

        def features(contracts: Any) -> Any:
            """(σ_b, σ_v·x), normalised as in `Arcsin` with its defaults."""
            scaled = torch.cat((contracts.new_ones(*contracts.shape[:-1], 1), 10**0.5 * contracts), -1)
            return scaled / (1 + scaled.square().sum(-1, keepdim=True)).sqrt()

        class TorchArcsin(gpytorch.kernels.Kernel):
            def forward(self, a: Any, b: Any, diag: bool = False, **_: Any) -> Any:
                a, b = features(a), features(b)
                products = (a * b).sum(-1) if diag else a @ b.mT
                return 2 / np.pi * products.asin()

        return self.botorch.models.SingleTaskGP(
            x,
            y,
            torch.tensor(self.noise())[:, None],
            covar_module=TorchArcsin(),
            mean_module=gpytorch.means.ZeroMean(),
            outcome_transform=None,
        )


class OptunaGP(Peer):
    """GPSampler with its defaults."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        super().__init__(problem, rng)
        import optuna
        import torch

        torch.set_num_threads(1)
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        warnings.simplefilter("ignore")
        sampler = optuna.samplers.GPSampler(seed=int(rng.integers(2**31)))
        self.study = optuna.create_study(direction="maximize", sampler=sampler)

    def ask(self) -> Offer:
        self.trial = self.study.ask()
        payments = [self.trial.suggest_float(f"x{i}", 0, 1) for i in range(self.problem.outcomes)]
        return Offer(np.array(payments), REPEATS)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        super().tell(contract, outcome_counts)
        self.study.tell(self.trial, self.means[-1])
