"""Tiers of hours plugged in, and other ways to group stays. `edges` are the hours at which the K tiers begin."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.values.periods import DAY, HOUR

QUARTER_HOUR = 0.25  # Drivers stay longer by whole quarters of an hour.
# Below either, a group's mean says too little.
FEWEST_STAYS = 20
FEWEST_DAYS = 5
MAX_SITES = 20
NIGHT = 3 * HOUR  # A stay that includes this time of day is overnight.
# So that rounding error does not leave a stay just short of an edge, or add a quarter of an hour.
HOURS_TOLERANCE = 1e-9
QUARTERS_TOLERANCE = 1e-6


def tier_of(hours: Floats, edges: tuple[float, ...]) -> Ints:
    """Each stay's tier, from 1; 0 for a stay that is shorter than the first."""
    return np.searchsorted(edges, hours + HOURS_TOLERANCE)


def tier_names(edges: tuple[float, ...]) -> list[str]:
    return [f"{low:g} to {high:g} h" for low, high in pairwise(edges)] + [f"{edges[-1]:g} h or more"]


def outcome_names(edges: tuple[float, ...]) -> list[str]:
    """The names of declining and of the tiers in a campaign."""
    return ["declined", *(f"from_{edge:g}h" for edge in edges)]


def require_rising(edges: tuple[float, ...]) -> None:
    if (np.diff(edges) < QUARTER_HOUR).any():
        raise SettingError("tiers_hours", "should rise by at least a quarter of an hour each")


def merge_small_tiers(edges: tuple[float, ...], hours: Floats) -> tuple[tuple[float, ...], list[Note]]:
    """The edges that remain once every tier has enough stays, and a note on any that went.

    The smallest tier joins the one below it, or the second if it is the first.
    """
    require_rising(edges)
    if edges and hours.max() + HOURS_TOLERANCE < edges[0]:
        text = f"No stay lasts {edges[0]:g} hours, so all stays make one tier."
        return (0.0,), [Note(text, "merged_tiers", "tiers_hours")]
    kept = list(edges)
    while len(kept) > 1:
        counts = np.bincount(tier_of(hours, tuple(kept)), minlength=len(kept) + 1)[1:]
        if counts.min() >= FEWEST_STAYS:
            break
        smallest = int(np.flatnonzero(counts == counts.min())[-1])  # Of equally small ones, the highest.
        del kept[max(smallest, 1)]
    dropped = " and ".join(f"{edge:g}" for edge in edges if edge not in kept)
    text = f"Tiers were merged at {dropped} hours, as one had under {FEWEST_STAYS} stays."
    return tuple(kept), [Note(text, "merged_tiers", "tiers_hours")] if dropped else []


def extra_hours(hours: Floats, edges: tuple[float, ...], max_extra_hours: float) -> Floats:
    """How much longer each stay must be to end in each tier, (stays, K); infinite where it cannot."""
    shortfall = np.array(edges) - hours[:, None]
    needed = np.ceil(shortfall / QUARTER_HOUR - QUARTERS_TOLERANCE) * QUARTER_HOUR
    own_tier = tier_of(hours, edges)[:, None]
    tiers = np.arange(1, len(edges) + 1)
    reachable = (tiers > own_tier) & (needed <= max_extra_hours)
    extra = np.where(reachable, np.maximum(needed, QUARTER_HOUR), math.inf)
    return np.where(tiers == own_tier, 0, extra)


def kind_labels(clock: Floats, hours: Floats) -> np.ndarray:
    """Label each stay "overnight" or "daytime", from the local clock at its arrival."""
    seconds_until_night = (NIGHT - clock) % DAY
    return np.where(seconds_until_night <= HOUR * hours, "overnight", "daytime")


def site_labels(sites: np.ndarray) -> np.ndarray:
    """Label each stay by its site. Only the largest sites keep their names, and the rest are pooled."""
    counts = Counter(site for site in sites if isinstance(site, str))
    named = {name for name, count in counts.most_common(MAX_SITES - 1) if count >= FEWEST_STAYS}
    return np.array([site if site in named else "other sites" for site in sites], dtype=object)
