"""Tiers of hours plugged in, and other ways to group stays."""

import math
from collections import Counter
from itertools import pairwise

import numpy as np

from contract_bandits.exceptions import SettingError
from contract_bandits.protocol import Floats, Ints

QUARTER = 0.25  # Drivers stay longer by whole quarters of an hour.
FEWEST_STAYS, FEWEST_DAYS = 20, 5  # Below either, a mean says too little.
MAX_SITES = 20
NIGHT = 3 * 3600  # A stay over this time of day is overnight.


def tier_of(hours: Floats, edges: tuple[float, ...]) -> Ints:
    """From 1; 0 for a stay below the first."""
    return np.searchsorted(edges, hours + 1e-9)


def tier_names(edges: tuple[float, ...]) -> list[str]:
    return [f"{low:g} to {high:g} h" for low, high in pairwise(edges)] + [f"{edges[-1]:g} h or more"]


def is_thin(days: Floats) -> bool:
    """Whether a group with these days of arrival rests on a handful."""
    return len(days) < FEWEST_STAYS or len(np.unique(days)) < FEWEST_DAYS


def merged(edges: tuple[float, ...], hours: Floats) -> tuple[tuple[float, ...], list[str]]:
    """Each tier with a handful of stays joins the one below it, or the first the second."""
    if (np.diff(edges) < QUARTER).any():
        raise SettingError("tiers_hours", "should rise by at least a quarter of an hour each")
    if hours.max() + 1e-9 < edges[0]:
        return (0.0,), [f"No stay lasts {edges[0]:g} hours, so all stays make one tier."]
    wanted = edges
    while len(edges) > 1:
        counts = np.bincount(tier_of(hours, edges), minlength=len(edges) + 1)[1:]
        if counts[thin := len(edges) - 1 - int(counts[::-1].argmin())] >= FEWEST_STAYS:
            break
        edges = tuple(edge for number, edge in enumerate(edges) if number != max(thin, 1))
    dropped = " and ".join(f"{edge:g}" for edge in wanted if edge not in edges)
    return edges, [f"Tiers were merged at {dropped} hours, as one had under {FEWEST_STAYS} stays."] * bool(dropped)


def extra_hours(hours: Floats, edges: tuple[float, ...], most: float) -> Floats:
    """How much longer each stay must be to end in each tier; infinite where it cannot."""
    extra = np.ceil((np.array(edges) - hours[:, None]) / QUARTER - 1e-6) * QUARTER
    own, tiers = tier_of(hours, edges)[:, None], np.arange(1, len(edges) + 1)
    return np.where(tiers == own, 0, np.where((tiers > own) & (extra <= most), np.maximum(extra, QUARTER), math.inf))


def kinds(clock: Floats, hours: Floats) -> np.ndarray:
    overnight = (NIGHT - clock) % 86400 <= 3600 * hours
    return np.where(overnight, "overnight", "daytime")


def sites(labels: np.ndarray) -> np.ndarray:
    """The largest keep their names."""
    counts = Counter(label for label in labels if isinstance(label, str))
    named = {name for name, count in counts.most_common(MAX_SITES - 1) if count >= FEWEST_STAYS}
    return np.array([label if label in named else "other sites" for label in labels], dtype=object)
