"""A learner and a market as the loop meets them: whatever they answer is checked, and turned into plain numbers."""

import math
from typing import Any

import numpy as np

from contract_bandits.adapter import Adapter
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.markets.base import MAX_CACHED_CONTRACTS, KnownMarket, Truths
from contract_bandits.protocol import (
    Context,
    Floats,
    Ints,
    Learner,
    Market,
    Offer,
    Problem,
    Response,
    checked_sample,
    has_arrivals,
)
from contract_bandits.support.plain import as_floats, plain, plain_diagnostics

# A payment may pass its bound by this much, and is posted as it is.
DOUBLE_ROUNDING = 1e-12
# By this much, it is taken to mean the bound: in single precision 0.3 is 0.30000001.
SINGLE_ROUNDING = 1e-6
HALF_ROUNDING = 1e-2
STRANGER = Context()


def problem_of(market: Market) -> Problem:
    """All that a learner may know of the market, but for the horizon."""
    return Problem(as_floats(market.outcome_values), as_floats(market.max_payments), **sizes_of(market))


def sizes_of(market: Market) -> dict[str, Any]:
    """Its numbers of segments and features. In a market without `arrive`, those names may mean something else."""
    return {"segments": market.segments, "features": market.features} if has_arrivals(market) else {}


class CheckedLearner(Adapter):
    """Fails the episode at an offer or a recommendation that the `market` could not post."""

    def __init__(self, learner: Learner, market: Market) -> None:
        self.problem = problem_of(market)
        super().__init__(learner, self.problem.outcome_values)
        self.has_singled_out = False
        self._has_segments = "segment" in self.told and self.problem.segments > 1
        self._checked: dict[bytes, Floats] = {}  # Most rounds repeat a contract.

    def ask(self, context: Context) -> Offer:
        given, agents = super().ask(context)
        key = as_floats(given).tobytes()
        if key not in self._checked:
            if len(self._checked) >= MAX_CACHED_CONTRACTS:
                self._checked.clear()
            self._checked[key] = self._checked_contract(given, "ask() offered")
        agents = self._checked_agents(agents)
        if self.singles_out(context):
            self.has_singled_out = True
            agents = 1
        elif self._has_segments and context.agent is not None:
            agents = 1  # People come in an order of their own, so the next may be in another segment.
        return Offer(self._checked[key].copy(), agents)

    def tell(self, contract: Floats, outcome_counts: Ints, context: Context) -> None:
        super().tell(contract.copy(), outcome_counts.copy(), context)

    def diagnostics(self) -> dict[str, Any]:
        return plain_diagnostics(self.learner.diagnostics())

    def recommend(self, context: Context) -> Floats:
        return self._checked_contract(super().recommend(context), "recommend() gave")

    def recommendation_interval(self, context: Context) -> tuple[float, float] | None:
        given = super().recommendation_interval(context)
        if given is None:
            return None
        ends = as_floats(given)
        if ends.shape != (2,) or not ends[0] <= ends[1]:
            complaint = f"recommendation_interval() gave {given!r}; it must be (low, high), or None"
            raise self._mistake(complaint, "bad_interval")
        return float(ends[0]), float(ends[1])

    def _checked_contract(self, given: Any, action: str) -> Floats:
        """The contract to post for what the learner gave. `action` is such as "ask() offered", for the message."""
        contract = as_floats(given)
        bounds = self.problem.max_payments
        if contract.shape == bounds.shape:
            ceiling = bounds if self.learner.stays_in_box else np.finfo(float).max
            if ((contract >= 0) & (contract <= ceiling + DOUBLE_ROUNDING)).all():
                return contract
            nearest = np.clip(contract, 0, ceiling)
            is_half_precision = str(getattr(given, "dtype", "")).endswith("float16")
            if (np.abs(contract - nearest) <= (HALF_ROUNDING if is_half_precision else SINGLE_ROUNDING)).all():
                return nearest
        raise self._mistake(f"{action} {contract}; payments must lie between 0 and {bounds}", "bad_contract")

    def _checked_agents(self, given: Any) -> int:
        agents = given if type(given) is int else plain(given)
        if not (isinstance(agents, int | np.integer) and agents >= 1):
            raise self._mistake(f"ask() asked for {given!r} agents; it must be a whole number from 1", "bad_agents")
        return int(agents)

    def _mistake(self, complaint: str, kind: str) -> UserError:
        return UserError(f"{type(self.learner).__name__}.{complaint}", kind=kind)


class StatelessMarket:
    """A market without `arrive`. Its agents are strangers, and the truth about a contract need be asked only once."""

    def __init__(self, market: Market, rng: np.random.Generator) -> None:
        self.market = market
        self.rng = rng
        self.optimum = market.optimum()
        self.best = math.nan if self.optimum is None else float(self.optimum.utility)
        self.truths = Truths()

    def arrive(self) -> Context:
        return STRANGER

    def play_round(self, contract: Floats, agents: int) -> Response:
        utility, diagnostics = self.truths.of(self.market, contract)
        counts = checked_sample(self.market, contract, agents, self.rng)
        return Response(counts, utility, self.best - utility, diagnostics)


class StatefulMarket:
    """A market with `arrive`, from the start of an episode. The learner is `told` those fields of each context."""

    optimum = None  # Each round has its own.

    def __init__(self, market: Market, rng: np.random.Generator, told: frozenset[str]) -> None:
        self.market = market
        self.rng = rng
        self.problem = problem_of(market)
        self._id_types: set[type] = set()
        market.start_episode(rng, told)

    def arrive(self) -> Context:
        context = self.market.arrive(self.rng)
        try:
            if not isinstance(context, Context):
                raise UserError("it should be a contract_bandits.Context")
            return self._checked(context)
        except UserError as error:
            name = type(self.market).__name__
            raise UserError(f"{name}.arrive() gave {context!r:.200}: {error}", kind="bad_context") from None

    def play_round(self, contract: Floats, agents: int) -> Response:
        return self.market.play_round(contract.copy(), agents, self.rng)

    def _checked(self, context: Context) -> Context:
        """A copy in plain numbers, since the market may change its own arrays later."""
        return context._replace(
            segment=self.problem.checked_segment(plain(context.segment)),
            agent=self._checked_agent(context.agent),
            values=self._checked_values(context.values),
            features=self._checked_features(context.features),
        )

    def _checked_agent(self, given: Any) -> str | int | None:
        if given is None:
            return None
        agent = given.item() if isinstance(given, np.generic) else given
        # The log holds numbers as doubles, and a resumed learner must be told the same id.
        if not (isinstance(agent, str) or (type(agent) is int and abs(agent) <= 2**53)):
            raise SettingError("agent", "should be text, or a whole number of at most 15 digits")
        self._id_types.add(type(agent))
        if len(self._id_types) > 1:
            raise SettingError("agent", "should be text in all rounds, or a number in all")
        return agent

    def _checked_values(self, given: Any) -> Floats | None:
        if given is None:
            return None
        values = self.problem.checked_values(as_floats(given))
        if _goes_by_own_values(self.market) and (values != self.market.outcome_values).any():
            raise SettingError("values", "differ from those that KnownMarket's utility counts; override `utilities`")
        return values

    def _checked_features(self, given: Any) -> Floats | None:
        count = self.problem.features
        if given is None and not count:
            return None
        features = as_floats(given)
        if features.shape != (count,) or not np.isfinite(features).all():
            raise SettingError("features", f"should be {count} finite numbers, since the market has features={count}")
        return features if count else None


def _goes_by_own_values(market: Market) -> bool:
    """Whether its utility is the inherited one, which knows nothing of a context's values."""
    inherited = ("utilities", "expected_utility")
    return all(getattr(type(market), name, None) is getattr(KnownMarket, name) for name in inherited)


def checked_market(market: Market, rng: np.random.Generator, told: frozenset[str]) -> StatelessMarket | StatefulMarket:
    """Start an episode on the market, with a learner that is `told` those fields of each context."""
    return StatefulMarket(market, rng, told) if has_arrivals(market) else StatelessMarket(market, rng)
