"""Markets built from other markets: `Mix` has segments, and `Changing` changes over time. They can be nested."""

import bisect
import itertools
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError
from contract_bandits.markets.blend import Blend
from contract_bandits.markets.segmented import CompositeMarket, InnerMarket, Phase, as_composite
from contract_bandits.messages import Message, Setting
from contract_bandits.protocol import MAX_SEGMENTS, Floats, Market
from contract_bandits.support.validation import Count, NonNegative, checked

GRADUAL_STEPS = 25  # The most phases in a gradual change. Each needs a search for its best contract.
SHARE_TOLERANCE = 0.002  # So that 0.333 will do for a third.

AgentCount = Annotated[int, Field(ge=0)]


class Mix(CompositeMarket):
    """A market whose agents come in known segments, each of which is a market of its own.

    Args:
        markets: The segments' markets, by name or as a list. They need the same outcome values, payment bounds and
            money. A market that has segments itself brings them all.
        shares: Each market's share of the agents, by name or as a list in the same order; None for equal shares.
        copies: How many identical segments each market makes. They split its share equally.
        order: "random" draws each arrival's segment by the shares. "in_turn" rotates through the segments, and needs
            equal shares.

    Raises:
        UserError: There is no market, the markets disagree, the shares do not match them or do not add up to 1, or
            there are more than 100 segments.

    Example:
        >>> from contract_bandits.markets.composite import Mix
        >>> from contract_bandits.markets.threshold import ThresholdMarket
        >>> markets = {"keen": ThresholdMarket(threshold=0.1), "reluctant": ThresholdMarket(threshold=0.5)}
        >>> Mix(markets=markets, shares=[0.8, 0.2], copies=2).names
        ['keen 1', 'keen 2', 'reluctant 1', 'reluctant 2']
    """

    state_fields = CompositeMarket.state_fields  # A checkpoint goes by a class's own.

    @checked
    def __init__(
        self,
        *,
        markets: dict[Any, InnerMarket] | list[InnerMarket],
        shares: dict[Any, NonNegative] | list[NonNegative] | None = None,
        copies: Count = 1,
        order: Literal["random", "in_turn"] = "random",
    ) -> None:
        entries = markets.items() if isinstance(markets, dict) else enumerate(markets)
        named = {str(key): market for key, market in entries}
        if not named:
            complaint = "is empty; add each one as in +env@env.markets.home=highlow"
            raise SettingError("markets", complaint, kind="missing_setting")
        weights = _checked_shares(shares, list(named))
        composites = {name: as_composite(market, f"markets.{name}") for name, market in named.items()}
        segment_count = copies * sum(len(part.names) for part in composites.values())
        if segment_count > MAX_SEGMENTS:
            complaint = f"make {segment_count} segments, and the limit is {MAX_SEGMENTS}"
            raise SettingError("markets", complaint, kind="too_large")

        phases = _mixed_phases(list(composites.values()), weights, copies)
        in_turn = order == "in_turn"
        if in_turn and any(np.ptp(phase.shares) > SHARE_TOLERANCE for phase in phases):
            complaint = Message("in_turn needs equal shares; use {mend}", mend=Setting("order", "random"))
            raise SettingError("order", complaint)
        parts = {f"markets.{name}": market for name, market in named.items()}
        super().__init__(parts, _segment_names(composites, copies), phases, in_turn)


def _checked_shares(given: dict[Any, float] | list[float] | None, names: list[str]) -> Floats:
    """Check the setting `shares`, and return it in the order of `names` with a sum of 1."""
    if given is None:
        return np.full(len(names), 1 / len(names))
    if isinstance(given, dict):
        by_name = {str(key): share for key, share in given.items()}
        if by_name.keys() != set(names):
            raise SettingError("shares", f"should name the markets {', '.join(names)} (got {', '.join(by_name)})")
        given = [by_name[name] for name in names]
    if len(given) != len(names):
        complaint = f"should be one number for each of {', '.join(names)} (got {len(given)})"
        raise SettingError("shares", complaint, kind="wrong_length")
    if abs(sum(given) - 1) > SHARE_TOLERANCE:
        raise SettingError("shares", f"should add up to 1, but {given} add up to {sum(given):.6g}", kind="wrong_sum")
    return np.array(given) / sum(given)


def _segment_names(parts: dict[str, CompositeMarket], copies: int) -> list[str]:
    """Name each segment by its market, and by its copy and its inner segment where there are several."""
    names = []
    for name, part in parts.items():
        for copy, inner_name in itertools.product(range(1, copies + 1), part.names):
            words = [name]
            if copies > 1:
                words.append(str(copy))
            if len(part.names) > 1:
                words.append(inner_name)
            names.append(" ".join(words))
    return names


def _mixed_phases(parts: list[CompositeMarket], weights: Floats, copies: int) -> list[Phase]:
    """Join the parts' segments, with a new phase wherever any part starts one."""
    phases = []
    for start in sorted({start for part in parts for start in part.starts}):
        shares = []
        markets: list[Market] = []
        for part, weight in zip(parts, weights, strict=True):
            inner = part.phase(start)
            for _ in range(copies):
                shares.append(weight / copies * inner.shares)
                markets.extend(inner.markets)
        phases.append(Phase(start, np.concatenate(shares), tuple(markets)))
    return phases


class Changing(CompositeMarket):
    """A market that changes from one market to another, at once or gradually.

    Args:
        before: The market of the first agents.
        after: The market of the later agents, with the same outcome values, payment bounds and money. If both have
            segments, they need equally many. A market without segments stands for each of the other's.
        at: The number of agents before the change begins.
        over: The number of agents that the change takes; 0 for an abrupt change. Meanwhile the share of agents from
            `after` grows in up to 25 equal steps.

    Raises:
        UserError: The two markets disagree, or `at` or `over` is negative.
    """

    state_fields = CompositeMarket.state_fields

    @checked
    def __init__(self, *, before: InnerMarket, after: InnerMarket, at: AgentCount, over: AgentCount = 0) -> None:
        old = as_composite(before, "before")
        new = as_composite(after, "after")
        names = max(old.names, new.names, key=len)
        if len(old.names) not in (1, len(names)) or len(new.names) not in (1, len(names)):
            complaint = f"has {len(new.names)} segments, and `before` has {len(old.names)}"
            raise SettingError("after", complaint, kind="unlike_parts")
        phases = _changing_phases(old, new, _ramp_edges(at, over))
        in_turn = all(part.in_turn for part in (old, new) if len(part.names) == len(names))
        super().__init__({"before": before, "after": after}, names, phases, in_turn)


def _ramp_edges(at: int, over: int) -> list[int]:
    """The agents at which each step of a change begins, and last the one at which it is complete."""
    if over == 0:
        return [at]
    steps = min(over, GRADUAL_STEPS)
    return [at + over * step // steps for step in range(steps + 1)]


def _share_changed(edges: list[int], agent: int) -> float:
    """The share of agents from the new market. During a step, it is a linear ramp's height in the step's middle."""
    step = bisect.bisect_right(edges, agent)
    if step == 0:
        return 0.0
    if step == len(edges):
        return 1.0
    return (step - 0.5) / (len(edges) - 1)


def _changing_phases(old: CompositeMarket, new: CompositeMarket, edges: list[int]) -> list[Phase]:
    """Blend the two markets, with a phase for each step of the change and for each of their own while it matters."""
    starts = {0, *edges}
    starts.update(start for start in old.starts if start < edges[-1])
    starts.update(start for start in new.starts if start > edges[0])
    blends: dict[tuple[int, int, float], Market] = {}

    def blended(first: Market, second: Market, share: float) -> Market:
        if share == 0:
            return first
        if share == 1:
            return second
        # Equal blends are one object, so that their optimum is searched for once.
        return blends.setdefault((id(first), id(second), share), Blend(first, second, share))

    phases = []
    for start in sorted(starts):
        share = _share_changed(edges, start)
        old_phase = _broadcast(old.phase(start), like=new.phase(start))
        new_phase = _broadcast(new.phase(start), like=old.phase(start))
        pairs = zip(old_phase.markets, new_phase.markets, strict=True)
        markets = tuple(blended(first, second, share) for first, second in pairs)
        phases.append(Phase(start, (1 - share) * old_phase.shares + share * new_phase.shares, markets))
    return phases


def _broadcast(phase: Phase, like: Phase) -> Phase:
    """Repeat the one market of `phase` for each segment of `like`, if that has more."""
    if len(phase.markets) >= len(like.markets):
        return phase
    return Phase(phase.start, like.shares, phase.markets * len(like.markets))
