"""Markets built from any others: one that mixes segments, and one that changes. They can hold each other too."""

import bisect
import functools
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.blend import Blend
from contract_bandits.protocol import MAX_SEGMENTS, Floats, Ints, Market, Money, Optimum
from contract_bandits.support.validation import Count, NonNegative, checked

GRADUAL_STEPS = 25  # Each needs a search for its best contract.
MAX_PHASES = 5000
SHARE_TOLERANCE = 0.002  # So that 0.333 will do for a third.

Agents = Annotated[int, Field(ge=0)]
# A market's file that also sets the horizon's unit has the market under `env`.
Part = Annotated[Market, BeforeValidator(lambda given: given.get("env", given) if isinstance(given, dict) else given)]


class Phase(NamedTuple):
    """What holds from one agent on, until the next phase starts."""

    start: int
    shares: Floats
    markets: tuple[Market, ...]  # One for each segment. None of them is a composite.


class CompositeMarket(Market):
    """The episode loop asks it for each agent's segment and market. Its own `sample` pools the first phase."""

    part_settings = ("markets", "before", "after")

    def __init__(self, parts: dict[str, Market], names: list[str], phases: list[Phase], in_turn: bool) -> None:
        """`parts` are by the setting that holds them, and `names` are the segments'."""
        if len(phases) > MAX_PHASES:
            raise SettingError(next(iter(parts)), f"the market changes more than the limit of {MAX_PHASES:,} times")
        self.parts, self.names, self.phases, self.in_turn = parts, names, phases, in_turn
        self.starts = [phase.start for phase in phases]
        self._optima: dict[int, Optimum | None] = {}
        self._require_alike("number of outcomes", {key: len(part.outline()[0]) for key, part in parts.items()})
        if not any(map(_is_costly, parts.values())):
            _ = self._terms

    def _require_alike(self, what: str, found: dict[str, Any]) -> None:
        (first_key, first), *others = found.items()
        for key, value in others:
            if not (value == first or (isinstance(value, list) and np.allclose(value, first, rtol=0, atol=1e-9))):
                raise SettingError(key, f"must have the same {what} as {first_key}, but has {value} against {first}")

    @functools.cached_property
    def _terms(self) -> Market:
        """Any part, once all are known to agree on what a learner is told."""
        for name in ("outcome_values", "max_payments"):
            self._require_alike(name, {key: list(map(float, getattr(part, name))) for key, part in self.parts.items()})
        self._require_alike("money", {key: part.money() for key, part in self.parts.items()})
        return next(iter(self.parts.values()))

    @property
    def outcome_values(self) -> Floats:
        return self._terms.outcome_values

    @property
    def max_payments(self) -> Floats:
        return self._terms.max_payments

    def outline(self) -> tuple[Floats, Floats]:
        return next(iter(self.parts.values())).outline()

    def money(self) -> Money | None:
        return self._terms.money()

    def phase(self, agent: int) -> Phase:
        return self.phases[bisect.bisect_right(self.starts, agent) - 1]

    def arrivals(self, phase: Phase, turn: int, count: int, rng: np.random.Generator) -> Ints:
        """The segments of the next `count` arrivals, after `turn` of them."""
        if self.in_turn or len(self.names) == 1:
            return np.arange(turn, turn + count) % len(self.names)
        ends = phase.shares.cumsum()
        return ends.searchsorted(ends[-1] * rng.random(count), side="right")

    def best(self, market: Market) -> Optimum | None:
        """The optimum of one of a phase's markets, which is solved once."""
        if id(market) not in self._optima:
            self._optima[id(market)] = market.optimum()
        return self._optima[id(market)]

    def sample(self, contract: Floats, agents: int, rng: np.random.Generator) -> Ints:
        first = self.phases[0]
        sizes = zip(first.markets, rng.multinomial(agents, first.shares).tolist(), strict=True)
        return np.sum([market.sample(contract, size, rng) for market, size in sizes if size], axis=0)

    def describe(self) -> dict[str, Any]:
        facts = [part.describe() for part in self.parts.values()]
        # Notes carry the credit for a part's data, and its assumptions.
        merged = {"notes": list(dict.fromkeys(note for found in facts for note in found.get("notes", [])))}
        bases = [found.get("base_payments", 0) for found in facts]
        return merged | ({"base_payments": bases[0]} if all(np.array_equal(b, bases[0]) for b in bases) else {})


def _is_costly(market: Market) -> bool:
    """Whether its values should wait until an episode needs them."""
    if isinstance(market, CompositeMarket):
        return any(map(_is_costly, market.parts.values()))
    return type(market).outline is not Market.outline


def _as_composite(market: Market) -> CompositeMarket:
    if isinstance(market, CompositeMarket):
        return market
    return CompositeMarket({"": market}, ["all"], [Phase(0, np.ones(1), (market,))], in_turn=False)


class Mix(CompositeMarket):
    """Each of `markets` is a segment, or `copies` of one. A market that has segments brings them all."""

    @checked
    def __init__(
        self,
        *,
        markets: dict[Any, Part] | list[Part],
        shares: dict[Any, NonNegative] | list[NonNegative] | None = None,
        copies: Count = 1,
        order: Literal["random", "in_turn"] = "random",
    ) -> None:
        named = {str(key): part for key, part in (markets.items() if isinstance(markets, dict) else enumerate(markets))}
        if not named:
            raise SettingError("markets", "is empty; add each one as in +env@env.markets.home=highlow")
        weights, parts = _shares(shares, list(named)), [_as_composite(market) for market in named.values()]
        if (count := copies * sum(len(part.names) for part in parts)) > MAX_SEGMENTS:
            raise SettingError("markets", f"make {count} segments, and the limit is {MAX_SEGMENTS}")
        names = [
            " ".join([name, *[str(copy + 1)][: copies > 1], *[inner][: len(part.names) > 1]])
            for name, part in zip(named, parts, strict=True)
            for copy in range(copies)
            for inner in part.names
        ]
        phases = []
        for start in sorted({start for part in parts for start in part.starts}):
            now = [part.phase(start) for part in parts for _ in range(copies)]
            sizes = [weight * phase.shares for weight, phase in zip(weights.repeat(copies) / copies, now, strict=True)]
            phases.append(Phase(start, np.concatenate(sizes), tuple(one for phase in now for one in phase.markets)))
        if order == "in_turn" and any(np.ptp(phase.shares) > SHARE_TOLERANCE for phase in phases):
            raise SettingError("order", "in_turn needs equal shares; use order=random")
        super().__init__({f"markets.{name}": part for name, part in named.items()}, names, phases, order == "in_turn")


def _shares(given: dict[Any, float] | list[float] | None, names: list[str]) -> Floats:
    if given is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(given, dict):
        by_name = {str(key): share for key, share in given.items()}
        if by_name.keys() != set(names):
            raise SettingError("shares", f"should name the markets {', '.join(names)} (got {', '.join(by_name)})")
        given = [by_name[name] for name in names]
    if len(given) != len(names):
        raise SettingError("shares", f"should be one number for each of {', '.join(names)} (got {len(given)})")
    if abs(sum(given) - 1) > SHARE_TOLERANCE:
        raise SettingError("shares", f"should add up to 1, but {given} add up to {sum(given):.6g}")
    return np.array(given) / sum(given)


class Changing(CompositeMarket):
    """The first `at` agents are of `before`. Over the next `over`, a growing share is of `after`, and then all are."""

    @checked
    def __init__(self, *, before: Part, after: Part, at: Agents, over: Agents = 0) -> None:
        old, new = parts = _as_composite(before), _as_composite(after)
        wider = max(parts, key=lambda part: len(part.names))
        count = len(wider.names)
        if {len(old.names), len(new.names)} - {1, count}:
            raise SettingError("after", f"has {len(new.names)} segments, and `before` has {len(old.names)}")
        steps = min(over, GRADUAL_STEPS)
        ramp = [at + over * step // max(steps, 1) for step in range(steps + 1)]
        phases, blends = [], dict[tuple[int, int, float], Market]()

        def between(first: Market, second: Market, share: float) -> Market:
            if share in (0, 1):
                return second if share else first
            return blends.setdefault((id(first), id(second), share), Blend(first, second, share))  # To solve it once.

        for start in sorted({0, *ramp, *(t for t in old.starts if t < at + over), *(t for t in new.starts if t > at)}):
            step = bisect.bisect_right(ramp, start)
            share = 0.0 if not step else 1.0 if step > steps else (step - 0.5) / steps
            # A side without segments stands for all of the other side's.
            sizes = [(part if len(part.names) == count else wider).phase(start).shares for part in parts]
            pairs = zip(*(part.phase(start).markets * (count // len(part.names)) for part in parts), strict=True)
            markets = (between(first, second, share) for first, second in pairs)
            phases.append(Phase(start, (1 - share) * sizes[0] + share * sizes[1], tuple(markets)))
        in_turn = all(part.in_turn for part in parts if len(part.names) == count)
        super().__init__({"before": before, "after": after}, wider.names, phases, in_turn)
