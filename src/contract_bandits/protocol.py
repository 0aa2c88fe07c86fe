"""What a learner and a market must provide. Payments and values are in [0, 1]; m counts outcomes."""

import math
from abc import ABC, abstractmethod
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.support.plain import plain, plain_diagnostics

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
HorizonUnit = Literal["rounds", "agents"]
MAX_SEGMENTS = 100
MAX_FEATURES = 10_000


@dataclass(frozen=True, eq=False)
class Problem:
    """All that a learner may know before it starts.

    Attributes:
        outcome_values: What each outcome is worth to the principal, in [0, 1], shape (m,). A list will do.
        max_payments: The most that may be paid for each outcome, shape (m,). 0 marks one that cannot be paid.
        horizon: The length of the episode.
        horizon_unit: What `horizon` counts: "rounds" or "agents".
        segments: The number of known groups of agents, which are numbered from 0.
        features: How many numbers describe each agent.

    Raises:
        UserError: `segments` is not a whole number from 1 to 100, or `features` one from 0 to 10,000.

    Example:
        >>> from contract_bandits import Problem
        >>> Problem(outcome_values=[0.1, 0.8], max_payments=[0, 1]).outcomes
        2
    """

    outcome_values: Floats
    max_payments: Floats
    horizon: int = 1000
    horizon_unit: HorizonUnit = "rounds"
    segments: int = 1
    features: int = 0

    def __post_init__(self) -> None:
        # Copies, so that lists are accepted and no learner can alter the market's arrays.
        for name in ("outcome_values", "max_payments"):
            object.__setattr__(self, name, np.array(getattr(self, name), dtype=float))
        for name, low, high in (("segments", 1, MAX_SEGMENTS), ("features", 0, MAX_FEATURES)):
            count = getattr(self, name)
            if not (_is_whole(count) and low <= count <= high):
                raise SettingError(name, f"should be a whole number from {low} to {high} (got {count!r})")

    @property
    def outcomes(self) -> int:
        """The number of outcomes, m."""
        return len(self.outcome_values)

    def checked_segment(self, segment: int | None) -> int:
        """Check a segment's number, as a learner does with the one that it is given.

        Args:
            segment: The number, or None where the problem has only one segment.

        Returns:
            The number as an `int`.

        Raises:
            UserError: The problem has no such segment.
        """
        if segment is None and self.segments == 1:
            return 0
        if segment is None or not (_is_whole(segment) and 0 <= segment < self.segments):
            choice = f"from 0 to {self.segments - 1}" if self.segments > 1 else "0"
            raise UserError(
                f"segment should be {choice}, since the problem has segments={self.segments} (got {segment!r})",
                kind="bad_value",
                key="segment",
            )
        return int(segment)

    def checked_values(self, values: ArrayLike | None) -> Floats:
        """Check the values of one offer's outcomes, as a learner does with those that it is given.

        Args:
            values: What each outcome is worth, shape (m,), of any size and sign. None stands for `outcome_values`.

        Returns:
            The values, as a new array.

        Raises:
            UserError: They are not m finite numbers.
        """
        try:
            checked = np.array(self.outcome_values if values is None else values, dtype=float)
        except (TypeError, ValueError):
            checked = np.empty(0)
        if checked.shape != self.outcome_values.shape or not np.isfinite(checked).all():
            wanted = f"{self.outcomes} finite numbers, one for each outcome"
            raise UserError(f"values should be {wanted} (got {values!r})", kind="bad_value", key="values")
        return checked


def _is_whole(number: object) -> bool:
    return isinstance(number, int | np.integer) and not isinstance(number, bool)


class Context(NamedTuple):
    """What the principal knows of the next agent. A learner is told the fields that its methods' parameters name.

    Attributes:
        segment: The number of the agent's group, from 0.
        agent: The agent's id, as text or a whole number. None for one who comes only once.
        values: What each outcome of this offer is worth, shape (m,). None where that never varies.
        features: Numbers that describe the agent, as many as the market's `features`. None where it has none.
    """

    segment: int = 0
    agent: Hashable | None = None
    values: Floats | None = None
    features: Floats | None = None


class Offer(NamedTuple):
    """What a learner asks to be done in one round.

    Attributes:
        contract: The payment for each outcome, shape (m,).
        agents: How many agents should be offered it.
    """

    contract: Floats
    agents: int = 1


class Optimum(NamedTuple):
    """A market's best contract.

    Attributes:
        contract: The payment for each outcome, shape (m,).
        utility: The principal's expected utility per agent under it.
        exact: False if it comes from a numerical search, which may have missed a better one.
    """

    contract: Floats
    utility: float
    exact: bool


class Money(NamedTuple):
    """How a market's scale of 0 to 1 turns into money.

    Attributes:
        currency: Its name, such as "EUR". It is empty for a unit that has no name.
        scale: What a payment or a value of 1 is worth in it.
    """

    currency: str
    scale: float


class Change(NamedTuple):
    """A change in how agents respond to pay. Times count agents, in all segments together.

    Attributes:
        began: An estimate of how many agents came before the change.
        noticed: How many had come when the learner noticed it.
        segments: The numbers of the segments that changed.
    """

    began: int
    noticed: int
    segments: tuple[int, ...]


class SegmentShare(NamedTuple):
    """A round's agents from one segment, with their mean regret."""

    segment: int
    agents: int
    regret: float


@dataclass(eq=False)
class Response:
    """What came of one round, and the truth about it. Means are per agent, and NaN where the market does not know."""

    outcome_counts: Ints
    expected_utility: float
    regret: float
    diagnostics: dict[str, Any]
    # These two are for a round whose agents need not be like the one who arrived first.
    by_segment: list[SegmentShare] | None = None
    values: Floats | None = None


class Segment(NamedTuple):
    """What a market knows of one segment when an episode ends."""

    name: str
    market: "Market | None"  # One without state, which responds as the segment does now.
    optima: dict[int, Optimum | None]  # For each phase, by the number of agents before it.


class Learner(ABC):
    """An algorithm that proposes contracts and learns from their outcomes. It never sees the market's truth.

    The runner builds a subclass as `Subclass(problem, rng, **settings)`, from a `Problem`, a NumPy generator and its
    config. It must draw random numbers from `rng` alone.

    To be told a field of each agent's `Context`, give `ask` or `tell` a parameter of that name: `agent`, `values` or
    `features`. Where the market gives that field, the learner's rounds then have one agent each. To be told the
    `segment`, name it in `ask`, `tell` and `recommend`.

    Attributes:
        results_version: Raise it when the same settings and seed would give another log, so that old results are
            not reused.
        state_fields: The attributes that change while learning, for checkpoints. Without them a resumed episode
            replays its log.
        stays_in_box: Whether an offer above the payment bounds should fail the episode.

    Example:
        >>> import numpy as np
        >>> from contract_bandits import Learner, Offer, Problem
        >>> class Half(Learner):
        ...     def __init__(self, problem, rng):
        ...         self.contract = np.minimum(problem.outcome_values / 2, problem.max_payments)
        ...     def ask(self):
        ...         return Offer(self.contract)
        ...     def tell(self, contract, outcome_counts):
        ...         pass
        ...     def recommend(self):
        ...         return self.contract
        >>> Half(Problem([0, 0.8], [1, 1]), np.random.default_rng(0)).ask().contract.tolist()
        [0.0, 0.4]
    """

    results_version: ClassVar[int] = 1
    state_fields: ClassVar[tuple[str, ...]] = ()
    stays_in_box: ClassVar[bool] = True

    @abstractmethod
    def ask(self) -> Offer:
        """Choose the next round's offer.

        Returns:
            A contract within the payment bounds, and how many agents to offer it to. The horizon may cut the last
            round short.
        """

    @abstractmethod
    def tell(self, contract: Floats, outcome_counts: Ints) -> None:
        """Learn from the outcomes of a round.

        Args:
            contract: The payment that was offered for each outcome, shape (m,).
            outcome_counts: How many of the agents reached each outcome, shape (m,).
        """

    @abstractmethod
    def recommend(self) -> Floats:
        """Choose the contract to use if learning stopped now.

        Returns:
            The payment for each outcome, shape (m,), within the bounds.
        """

    def recommendation_interval(self) -> tuple[float, float] | None:
        """Say how sure the learner is of what its recommendation earns.

        Returns:
            The ends of a 95 % interval for the utility of `recommend()`, or None if the learner has none.
        """
        return None

    def check_of_fit(self) -> str | None:
        """Test the learner's assumptions against the outcomes so far.

        Returns:
            A plain sentence for the summary if the outcomes contradict them, and otherwise None.
        """
        return None

    def changes_seen(self) -> list[Change]:
        """List the changes in the market that the learner has noticed.

        Returns:
            The changes so far; none if the learner does not look for any.
        """
        return []

    def diagnostics(self) -> dict[str, float | bool | str]:
        """Describe the latest `ask`, for the log.

        Returns:
            A value for each extra log column, with the same keys in every round. Arrays and tensors will do too.
        """
        return {}


class Market(ABC):
    """Agents who respond to contracts, and as much of the truth about them as is known.

    The runner builds a subclass as `Subclass(**settings)`, from its config. Subclass
    `contract_bandits.markets.base.KnownMarket` if you know the probabilities of the outcomes, and get the utility and
    the optimum for free.

    One object serves many episodes, so `sample` keeps no state. A market that has `arrive` is different: each episode
    gets a fresh one, which may keep state and tell the learner about each agent.

    Attributes:
        results_version: Raise it when the same settings and seed would give another log, so that old results are
            not reused.
        segments: The number of known groups of agents. It is read only from a market that has `arrive`.
        features: How many numbers describe each agent. It is read only from a market that has `arrive`.
        state_fields: In a market that has `arrive`, the attributes that change during an episode, for checkpoints.
            Without them a resumed episode makes its saved offers to the market again.

    Example:
        >>> import numpy as np
        >>> from contract_bandits import Market
        >>> class Sure(Market):
        ...     outcome_values = np.array([0.0, 1.0])
        ...     def sample(self, contract, agents, rng):
        ...         return np.array([0, agents] if contract[1] >= 0.3 else [agents, 0])
        >>> Sure().sample(np.array([0, 0.5]), 10, np.random.default_rng(0)).tolist()
        [0, 10]
    """

    results_version: ClassVar[int] = 1
    state_fields: ClassVar[tuple[str, ...]] = ()
    segments: int = 1
    features: int = 0

    @property
    @abstractmethod
    def outcome_values(self) -> Floats:
        """What each outcome is worth to the principal, in [0, 1], shape (m,)."""

    @property
    def max_payments(self) -> Floats:
        """The most that may be paid for each outcome, in [0, 1], shape (m,)."""
        return np.ones(len(self.outcome_values))

    @abstractmethod
    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        """Offer a contract to fresh agents.

        Args:
            contract: The payment for each outcome, shape (m,).
            agents: How many agents get the offer.
            rng: The only source of random numbers to use.

        Returns:
            How many of them reached each outcome, shape (m,).
        """

    def arrive(self, rng: np.random.Generator) -> Context:
        """Bring on the next agent. Override it in a market that keeps state, or whose agents can be told apart.

        It is called before each round. `expected_utility`, `optimum` and `diagnostics` are then asked anew, for that
        agent, and last `sample` draws the outcomes. All the agents of a round count as being like the first.

        Args:
            rng: The only source of random numbers to use.

        Returns:
            What the principal knows of the agent.
        """
        return Context()

    def outline(self) -> tuple[Floats, Floats]:
        """Give what a learner's settings are checked against, before any work starts.

        Returns:
            The outcome values and the payment bounds. A market whose values are costly to compute returns stand-ins
            of the right length.
        """
        return self.outcome_values, self.max_payments

    def expected_utility(self, contract: Floats) -> float | None:
        """Compute the principal's true utility: the expected value of an agent's outcome, less its payment.

        Args:
            contract: The payment for each outcome, shape (m,).

        Returns:
            The utility per agent, or None if the market does not know it.
        """
        return None

    def optimum(self) -> Optimum | None:
        """Find the best contract within the payment bounds, against which regret is counted.

        Returns:
            The contract with its utility, or None if the market does not know it.
        """
        return None

    def money(self) -> Money | None:
        """Say how values and payments turn into money, for summaries and figures.

        Returns:
            The currency and the scale, or None if the market does not deal in money.
        """
        return None

    def diagnostics(self, contract: Floats) -> dict[str, float]:
        """Describe a contract, for the log.

        Args:
            contract: The payment for each outcome, shape (m,).

        Returns:
            A value for each extra log column. Without `arrive`, they may depend on the contract alone.
        """
        return {}

    def describe(self) -> dict[str, Any]:
        """Describe the market, for the log's metadata.

        Returns:
            Anything that JSON can hold. Summaries and reports print a list of sentences under the key `notes`.
        """
        return {}

    # The built-in markets with segments, phases, returning people and varying values need these three beside `arrive`.
    # They are called only in a market that has it, and are not yet stable.

    def start_episode(self, rng: np.random.Generator, told: frozenset[str]) -> None:  # noqa: B027
        """Go back to the start of an episode.

        Args:
            rng: The episode's generator for the market.
            told: The fields of `Context` that the learner is told.
        """

    def play_round(self, contract: Floats, agents: int, rng: np.random.Generator) -> Response:
        """Make a round's offers. Override it if the truth is known only once all of the round's agents have come.

        Args:
            contract: The payment for each outcome, shape (m,).
            agents: How many get the offer, from the one who has just arrived.
            rng: The only source of random numbers to use.

        Returns:
            Their outcomes, and the truth about the round.
        """
        utility = true_utility(self, contract)
        optimum = self.optimum()
        regret = math.nan if optimum is None else float(optimum.utility) - utility
        diagnostics = plain_diagnostics(self.diagnostics(contract))
        return Response(checked_sample(self, contract, agents, rng), utility, regret, diagnostics)

    def describe_segments(self) -> list[Segment]:
        """Describe the segments at the end of an episode, for the log's metadata.

        Returns:
            Each segment's name, with its best contracts and its present response where those are known.
        """
        return [Segment(f"segment {number}", None, {0: None}) for number in range(self.segments)]


def has_arrivals(market: Market) -> bool:
    """Whether the market has an `arrive` of its own, and so may keep state."""
    return getattr(type(market), "arrive", Market.arrive) is not Market.arrive


def true_utility(market: Market, contract: Floats) -> float:
    """The contract's expected utility, or NaN if the market does not know it."""
    utility = plain(market.expected_utility(contract))
    return math.nan if utility is None else float(utility)


def checked_sample(market: Market, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
    """The market's draw of outcomes, as an array that counts each of the `agents` once."""
    sampled = market.sample(contract, agents, rng)
    counts = np.array(sampled if isinstance(sampled, np.ndarray) else plain(sampled), dtype=np.int64)
    if counts.shape != contract.shape or sum(counts.tolist()) != agents:
        complaint = f"sample() gave {counts}; it must count {agents} agents by outcome"
        raise UserError(f"{type(market).__name__}.{complaint}", kind="bad_counts")
    return counts
