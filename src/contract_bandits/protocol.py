"""What a learner and a market must provide. Payments and values are in [0, 1]; m counts outcomes."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from contract_bandits.exceptions import SettingError, UserError

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
HorizonUnit = Literal["rounds", "agents"]
MAX_SEGMENTS = 100


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a learner may know before it starts."""

    outcome_values: Floats  # (m,)
    max_payments: Floats  # (m,); 0 marks an outcome that cannot be paid
    horizon: int = 1000
    horizon_unit: HorizonUnit = "rounds"
    segments: int = 1  # Known groups of agents, numbered from 0.

    def __post_init__(self) -> None:
        # Copies, so that lists are accepted and no learner can alter the market's arrays.
        for name in ("outcome_values", "max_payments"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        if not (_is_whole(self.segments) and 1 <= self.segments <= MAX_SEGMENTS):
            raise SettingError("segments", f"should be a whole number from 1 to {MAX_SEGMENTS} (got {self.segments!r})")

    @property
    def outcomes(self) -> int:
        return len(self.outcome_values)

    def checked_segment(self, segment: int | None) -> int:
        """`segment` if there is such a one. It may be left out only where there is no choice."""
        if segment is None and self.segments == 1:
            return 0
        if segment is None or not (_is_whole(segment) and 0 <= segment < self.segments):
            choice = f"from 0 to {self.segments - 1}" if self.segments > 1 else "0"
            raise UserError(
                f"segment should be {choice}, since the problem has segments={self.segments} (got {segment!r})"
            )
        return int(segment)


def _is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


class Offer(NamedTuple):
    """A contract, shape (m,), and how many agents should be offered it."""

    contract: Floats
    agents: int = 1


class Optimum(NamedTuple):
    """The best contract. `exact` is false when it comes from a non-concave search."""

    contract: Floats
    utility: float
    exact: bool


class Money(NamedTuple):
    """One unit of payment or value is worth `scale` of `currency`."""

    currency: str
    scale: float


class Change(NamedTuple):
    """A change in how agents answer to pay. Times count the agents before it, in all segments."""

    began: int  # An estimate.
    noticed: int
    segments: tuple[int, ...]


class Learner(ABC):
    """Built as `Learner(problem, rng, **settings)`. It draws random numbers from `rng` alone.

    To be told each agent's segment, give `ask`, `tell` and `recommend` a parameter named `segment`.
    """

    # Raise it when the same settings and seed would give another log, so old results are not reused.
    results_version: ClassVar[int] = 1
    # The attributes that change while learning. Without them a resumed episode replays its log.
    state_fields: ClassVar[tuple[str, ...]] = ()
    # Whether the episode loop should refuse an offer above the payment bounds.
    stays_in_box: ClassVar[bool] = True

    @abstractmethod
    def ask(self) -> Offer:
        """The next offer."""

    @abstractmethod
    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        """How many of the agents who were offered `contract` gave each outcome."""

    @abstractmethod
    def recommend(self) -> Floats:
        """The contract to use if learning stopped now."""

    def recommendation_interval(self) -> tuple[float, float] | None:
        """A 95 % interval for the utility of `recommend()`, if the learner has one."""
        return None

    def check_of_fit(self) -> str | None:
        """A plain sentence if the outcomes so far contradict what the learner assumes."""
        return None

    def changes_seen(self) -> list[Change]:
        """The changes in the market that the learner has noticed, if it looks for any."""
        return []

    def diagnostics(self) -> dict[str, float | bool | str]:
        """Extra log columns about the latest `ask`, with the same keys in every round."""
        return {}


def takes_segment(method: Callable[..., Any]) -> bool:
    return "segment" in inspect.signature(method).parameters


def uses_segments(learner: Learner | type[Learner]) -> bool:
    return all(takes_segment(method) for method in (learner.ask, learner.tell, learner.recommend))


class Market(ABC):
    """Built as `Market(**settings)`. One object serves many episodes, so `sample` keeps no state."""

    results_version: ClassVar[int] = 1

    @property
    @abstractmethod
    def outcome_values(self) -> Floats:
        """What each outcome is worth to the principal, shape (m,)."""

    @property
    def max_payments(self) -> Floats:
        """The most that may be paid for each outcome, shape (m,)."""
        return np.ones(len(self.outcome_values))

    @abstractmethod
    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        """Offer `contract` to fresh agents and count their outcomes, shape (m,)."""

    def outline(self) -> tuple[Floats, Floats]:
        """Values and payment bounds to check a learner's settings against, before any work starts.

        A market whose values are costly to compute returns stand-ins of the right length.
        """
        return self.outcome_values, self.max_payments

    def expected_utility(self, contract: Floats) -> float | None:
        """The principal's true utility per agent, if the market knows it."""
        return None

    def optimum(self) -> Optimum | None:
        """The best contract within the payment bounds, if the market knows it."""
        return None

    def money(self) -> Money | None:
        """The currency and scale, if the market deals in money."""
        return None

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        """Extra log columns that depend on the contract alone."""
        return {}

    def describe(self) -> dict[str, Any]:
        """JSON facts for the log's metadata. Summaries and reports print the sentences under `notes`."""
        return {}
