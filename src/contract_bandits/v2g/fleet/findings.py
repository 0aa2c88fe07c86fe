"""What the files alone show, as plain data for a log's metadata. No cost of a driver comes into it."""

from typing import Any

import numpy as np
import pandas as pd

from contract_bandits.protocol import Floats
from contract_bandits.readers.values.periods import DAY
from contract_bandits.v2g.fleet import tiers
from contract_bandits.v2g.fleet.fleet import Fleet
from contract_bandits.v2g.fleet.planner import Planner, published_until
from contract_bandits.v2g.fleet.stays import Stays

NOTHING = 0.01  # Euros a stay, below which V2G counts as not paying.
SAMPLE = 3000  # Stays that are planned again under other tariffs and by forecast.
# In euros per kWh. Without any wear, every negative price would need the slow exact solver.
FEES, WEARS = (0, 0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5, 1, 3), (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 3)
MOST_OVERLAP = 0.2
HOURS = (3, 6, 9, 12, 15, 18, 24)
ARRIVALS = (3, 6, 9, 12, 15, 18, 21)


def findings(fleet: Fleet) -> dict[str, Any]:
    stays, costs, days = fleet.stays, fleet.costs, fleet.days
    gains = {"smart": costs.uncontrolled - costs.smart, "v2g": costs.smart - costs.arbitrage}
    gains |= {"reserve": costs.arbitrage - costs.v2g} if fleet.planner.steps.reserve_price.any() else {}
    beyond_smart, gains["all"] = costs.smart - costs.v2g, costs.uncontrolled - costs.v2g
    rows = np.sort(np.random.default_rng(0).permutation(len(stays))[:SAMPLE])
    usage, clock = _usage(fleet), fleet.clock
    edges = [0, *HOURS]
    groups = {
        "hours": (np.searchsorted(HOURS, stays.hours, side="right"), tiers.tier_names(tuple(edges))),
        "arrival": (
            np.searchsorted(ARRIVALS, clock % DAY / 3600, side="right"),
            [f"{h} to {h + 3}" for h in (0, *ARRIVALS)],
        ),
    }
    return {
        "currency": fleet.currency,
        "nothing": NOTHING * fleet.euro,
        "stays": len(stays),
        "sessions": len(fleet.sessions.arrivals),
        "stays_a_week": 7 * len(fleet.sessions.arrivals) / (np.ptp(fleet.sessions.wall // DAY) + 1),
        "days": days.count,
        "months": _months(stays),
        "made_up": fleet.made_up,
        "hours": stays.hours.mean(),
        "energy_kwh": fleet.sessions.energy_kwh[stays.session].mean(),
        "discharged_kwh": costs.discharged_kwh.mean(),
        "uncontrolled_cost": costs.uncontrolled.mean(),
        "tariff": fleet.planner.tariff.model_dump(),
        "car": fleet.car.model_dump(),
        "usage": usage,
        "steps": {
            name: {"stay": days.ratio(gain), "hour": days.ratio(gain, stays.hours)} for name, gain in gains.items()
        },
        "beyond_smart": {"stay": days.ratio(beyond_smart), "hour": days.ratio(beyond_smart, stays.hours)},
        "gaining": (beyond_smart > 1e-4 * fleet.euro).mean(),
        "top_stays": _top_share(beyond_smart),
        "top_days": _top_share(days.totals(beyond_smart)),
        "groups": {by: _groups(fleet, np.array(names)[which], names) for by, (which, names) in groups.items()}
        | {by: _groups(fleet, labels) for by in ("kind", "site") if (labels := fleet.labels(by)) is not None},
        "sample": len(rows),
        "fee": _decline(fleet, stays.take(rows), "import_fee", FEES),
        "wear": _decline(fleet, stays.take(rows), "wear", WEARS),
        "unhindered": _gain_without_fees(fleet, rows),
        "foresight": _foresight(fleet, rows),
    }


def _months(stays: Stays) -> list[str]:
    ends = np.append(stays.clock, stays.clock + 3600 * stays.hours - 1).astype("datetime64[s]")
    return [f"{month:%B %Y}" for month in pd.to_datetime(np.unique(ends.astype("datetime64[M]")))]


def _usage(fleet: Fleet) -> dict[str, float] | None:
    """Every driver counts for the sessions' whole period."""
    sessions = fleet.sessions
    if "driver" not in sessions.details or (days := np.ptp(sessions.wall // DAY) + 1) < 7:
        return None
    stays = pd.DataFrame({"driver": sessions.details["driver"], "in": sessions.arrivals, "out": sessions.departures})
    stays = stays.dropna().sort_values("in")
    at_once = (stays["in"] < stays.groupby("driver")["out"].shift()).groupby(stays["driver"])
    # A name that is often plugged in twice at once is no one car: a guest account, or what anonymising left.
    counts = at_once.size()[at_once.mean() <= MOST_OVERLAP]
    if counts.empty:
        return None
    usage = {"drivers": len(counts), "shared": at_once.ngroups - len(counts), "days": days}
    return usage | {"stays_a_year": counts.mean() * 365.25 / days}


def _top_share(values: Floats) -> dict[str, float]:
    """What the best tenth of them holds."""
    count, total = max(len(values) // 10, 1), values.sum()
    return {"count": count, "share": np.sort(values)[-count:].sum() / total if total > 0 else 0.0}


def _groups(fleet: Fleet, labels: np.ndarray, order: list[str] | None = None) -> list[dict[str, Any]]:
    costs, days, groups = fleet.costs, fleet.days, []
    gain = costs.smart - costs.v2g
    for name in order or sorted(set(labels)):
        if (rows := labels == name).any():
            groups.append(
                {
                    "name": str(name),
                    "stays": int(rows.sum()),
                    "gain": days.mean_of(gain, rows),
                    "share": gain[rows].sum() / (gain.sum() or 1),
                    "thin": tiers.is_thin(days.which[rows]),
                }
            )
    return groups if order else sorted(groups, key=lambda group: -group["share"])


def _gains(planner: Planner, stays: Stays) -> Floats:
    costs = planner.costs(stays, "other tariffs")
    return costs.smart - costs.arbitrage


def _gain_without_fees(fleet: Fleet, rows: np.ndarray) -> float:
    if not (fleet.planner.tariff.import_fee or fleet.planner.tariff.export_fee):
        return (fleet.costs.smart - fleet.costs.arbitrage)[rows].mean()
    return _gains(fleet.planner.without_reserve(import_fee=0, export_fee=0), fleet.stays.take(rows)).mean()


def _decline(fleet: Fleet, stays: Stays, key: str, euros: tuple[float, ...]) -> dict[str, Any]:
    """V2G's gain as one cost rises, and where it falls to nothing: None if it is there from the start, or never."""
    tariff, count, least = fleet.planner.tariff, len(stays), NOTHING * fleet.euro
    lowest = -tariff.export_fee if key == "import_fee" else 0

    def gains_at(level: float) -> Floats:
        return _gains(fleet.planner.without_reserve(**{key: level}), stays)

    curve, now = dict[float, float](), getattr(tariff, key)
    for level in sorted({now, *(max(fleet.euro * level, lowest) for level in euros)}):
        curve[level] = (gains := gains_at(level)).sum() / count
        if curve[level] >= least:
            stays = stays.take(gains > 1e-9)  # The others gain nothing at any higher level either.
        elif level >= now and len(curve) > 2:
            break
    paying, not_paying = ([level for level, gain in curve.items() if (gain >= least) == way] for way in (True, False))
    stops = None
    if paying and not_paying:
        low, stops = max(paying), min(not_paying)
        while stops - low > 0.002 * fleet.euro:
            middle = (low + stops) / 2
            curve[middle] = gains_at(middle).sum() / count
            low, stops = (middle, stops) if curve[middle] >= least else (low, middle)
    return {"levels": sorted(curve), "gains": [curve[level] for level in sorted(curve)], "stops": stops}


def _foresight(fleet: Fleet, rows: np.ndarray) -> dict[str, float]:
    """Mean gains without reserve, with all prices known and with plans fixed on those published at plug-in."""
    stays, costs = fleet.stays.take(rows), fleet.costs
    smart, v2g = costs.smart[rows], costs.arbitrage[rows]
    late = stays.end > published_until(stays)
    smart[late], v2g[late] = fleet.planner.without_reserve().costs_by_forecast(stays.take(late))
    return {
        "stays": late.mean(),
        "all": (costs.uncontrolled - costs.arbitrage)[rows].mean(),
        "all_by_forecast": (costs.uncontrolled[rows] - v2g).mean(),
        "v2g": (costs.smart - costs.arbitrage)[rows].mean(),
        "v2g_by_forecast": (smart - v2g).mean(),
    }
