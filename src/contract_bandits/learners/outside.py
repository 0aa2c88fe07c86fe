"""Two outside optimisers as learners, which show how to wrap one of your own.

Both treat the principal's utility as a noisy black box, and offer each contract to a batch of agents. Their libraries
come with the `peers` extra. Each gets its seeds from `rng`, so that an episode can be repeated and resumed.
"""

import contextlib
import importlib
import warnings
from collections.abc import Iterator
from typing import Any, Literal

import numpy as np

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.protocol import Floats, Ints, Learner, Offer, Problem
from contract_bandits.support.validation import Count, checked

SEED_LIMIT = 2**31
# The effort of BoTorch's search for the next contract.
POSTERIOR_SAMPLES = 64
RAW_SAMPLES = 128
RESTARTS = 4


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise UserError(
            f"this learner needs {name} ({error}). Run `pip install '.[peers]'` in the checkout, in an environment "
            "without Hydra's Optuna sweeper",
            kind="missing_library",
        ) from None


def _payable_outcomes(problem: Problem) -> Ints:
    if not problem.max_payments.any():
        raise UnsuitedMarket("an outside optimiser needs an outcome that can be paid")
    return np.flatnonzero(problem.max_payments)


@contextlib.contextmanager
def _seeded_torch(seed: int) -> Iterator[None]:
    """Torch has one generator and one pool of threads for the whole process, so both are set and then put back."""
    torch = _library("torch")
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        # A fit that stops early warns, and is good enough.
        with torch.random.fork_rng(devices=[]), warnings.catch_warnings(action="ignore"):
            torch.manual_seed(seed)
            yield
    finally:
        torch.set_num_threads(threads)


class BoTorchNEI(Learner):
    """Bayesian optimisation with BoTorch: a fitted `SingleTaskGP`, and `qLogNoisyExpectedImprovement`.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the first contracts, and of Torch's seeds.
        repeats: The agents in a round. Each round fits a model, which takes about half a second.
        random_rounds: So many rounds offer random contracts before the first fit.

    Raises:
        UserError: BoTorch is not installed, no outcome can be paid, or a setting is unknown or out of range.
    """

    state_fields = ("rng", "points", "rewards")

    @checked
    def __init__(
        self, problem: Problem, rng: np.random.Generator, *, repeats: Count = 40, random_rounds: Count = 4
    ) -> None:
        with warnings.catch_warnings(action="ignore"):  # Its own dependencies warn as they load.
            _library("botorch")
        self.problem = problem
        self.rng = rng
        self.repeats = repeats
        self.random_rounds = random_rounds
        self.payable = _payable_outcomes(problem)
        self.points: list[list[float]] = []  # Each round's payments, as shares of their bounds.
        self.rewards: list[float] = []  # Each round's mean.

    def _contract(self, point: Floats) -> Floats:
        contract = self.problem.max_payments.copy()
        contract[self.payable] *= np.clip(point, 0, 1)
        return contract

    def _fitted_model(self) -> Any:
        import torch
        from botorch.fit import fit_gpytorch_mll
        from botorch.models import SingleTaskGP
        from gpytorch.mlls import ExactMarginalLogLikelihood

        points = torch.tensor(self.points, dtype=torch.float64)
        model = SingleTaskGP(points, torch.tensor(self.rewards, dtype=torch.float64)[:, None])
        fit_gpytorch_mll(ExactMarginalLogLikelihood(model.likelihood, model))
        return model

    def ask(self) -> Offer:
        if len(self.points) < self.random_rounds:
            return Offer(self._contract(self.rng.random(len(self.payable))), self.repeats)
        import torch
        from botorch.acquisition import qLogNoisyExpectedImprovement
        from botorch.optim import optimize_acqf
        from botorch.sampling import SobolQMCNormalSampler

        with _seeded_torch(int(self.rng.integers(SEED_LIMIT))):
            model = self._fitted_model()
            sampler = SobolQMCNormalSampler(torch.Size([POSTERIOR_SAMPLES]))
            acquisition = qLogNoisyExpectedImprovement(model, model.train_inputs[0], sampler)
            box = torch.tensor([[0.0], [1.0]], dtype=torch.float64).repeat(1, len(self.payable))
            best, _ = optimize_acqf(acquisition, box, q=1, num_restarts=RESTARTS, raw_samples=RAW_SAMPLES)
        return Offer(self._contract(best[0].numpy()), self.repeats)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        if sum(outcome_counts):
            bounds = self.problem.max_payments[self.payable]
            self.points.append((np.asarray(contract)[self.payable] / bounds).tolist())
            self.rewards.append(float(np.average(self.problem.outcome_values - contract, weights=outcome_counts)))

    def recommend(self) -> Floats:
        """Pick the tried contract of highest posterior mean.

        Returns:
            That contract, shape (m,), or no payment if none has been tried.
        """
        if not self.points:
            return np.zeros(self.problem.outcomes)
        with _seeded_torch(len(self.points)):  # A seed from `rng` would change the later offers.
            model = self._fitted_model()
            best = int(model.posterior(model.train_inputs[0]).mean.argmax())
        return self._contract(np.array(self.points[best]))


class OptunaSampler(Learner):
    """An Optuna study, in which a trial is one contract and its value is the mean reward of a batch of agents.

    Args:
        problem: The outcome values and payment bounds.
        rng: The source of the sampler's seed.
        sampler: "tpe" for Optuna's default, the tree-structured Parzen estimator, or "gp" for its `GPSampler`.
        repeats: The agents in a round.

    Raises:
        UserError: Optuna is not installed, no outcome can be paid, or a setting is unknown or out of range.
    """

    @checked
    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        sampler: Literal["tpe", "gp"] = "tpe",
        repeats: Count = 10,
    ) -> None:
        with warnings.catch_warnings(action="ignore"):  # Its own dependencies warn as they load.
            optuna = _library("optuna")
        if sampler == "gp" and not hasattr(optuna.samplers, "GPSampler"):
            raise SettingError("sampler", f"gp needs a newer Optuna than {optuna.__version__}, as the peers extra has")
        self.problem = problem
        self.repeats = repeats
        self.payable = _payable_outcomes(problem)
        sampler_class = optuna.samplers.GPSampler if sampler == "gp" else optuna.samplers.TPESampler
        with self._quiet():
            seeded = sampler_class(seed=int(rng.integers(SEED_LIMIT)))
            self.study = optuna.create_study(direction="maximize", sampler=seeded)
        self.open_trials: list[tuple[Floats, Any]] = []
        self.best_reward = -np.inf
        self.best_contract = np.zeros(problem.outcomes)

    @contextlib.contextmanager
    def _quiet(self) -> Iterator[None]:
        """Optuna would log every trial, and warn of what is experimental."""
        logging = _library("optuna").logging
        verbosity = logging.get_verbosity()
        logging.set_verbosity(logging.ERROR)
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        finally:
            logging.set_verbosity(verbosity)

    def ask(self) -> Offer:
        contract = np.zeros(self.problem.outcomes)
        with self._quiet():
            trial = self.study.ask()
            for outcome in self.payable:
                contract[outcome] = trial.suggest_float(f"payment {outcome}", 0, self.problem.max_payments[outcome])
        self.open_trials.append((contract, trial))
        return Offer(contract.copy(), self.repeats)

    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        """Finish the trial that offered this contract. Optuna is not told of any other contract.

        Args:
            contract: The payments offered, shape (m,).
            outcome_counts: How many agents gave each outcome, shape (m,).
        """
        matches = [number for number, (offered, _) in enumerate(self.open_trials) if np.array_equal(offered, contract)]
        if not (matches and sum(outcome_counts)):
            return
        offered, trial = self.open_trials.pop(matches[0])
        reward = float(np.average(self.problem.outcome_values - offered, weights=outcome_counts))
        with self._quiet():
            self.study.tell(trial, reward)
        if reward > self.best_reward:
            self.best_reward = reward
            self.best_contract = offered

    def recommend(self) -> Floats:
        """Pick the contract of the best trial, as Optuna does. With noisy rewards that is partly luck.

        Returns:
            That contract, shape (m,), or no payment if none has been tried.
        """
        return self.best_contract.copy()
