"""Sensitivity analysis: the gain from discharging at other fees and wear, and without knowing future prices.

Each figure plans the stays again, alone and without reserve, so it uses a sample: the `rows` of `fleet.stays`.
"""

import numpy as np

from contract_bandits.fleet.facts import Foresight, SensitivityCurve
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.replanning import dispatch_both, outlasts_prices
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats, Ints

SAMPLE_SIZE = 3000
NEGLIGIBLE_GAIN = 0.01  # Euros a stay, below which V2G counts as not paying.
ROUNDING_ERROR = 1e-9

# In euros per kWh.
IMPORT_FEES = (0, 0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5, 1, 3)
WEARS = (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 3)  # At 0, every negative price would need the slow solver.
BISECTION_TOLERANCE = 0.002
FEWEST_POINTS = 3  # Of a curve.


def sample_rows(stay_count: int, size: int = SAMPLE_SIZE) -> Ints:
    """A random sample of the stays, which is the same in every run."""
    return np.sort(np.random.default_rng(0).permutation(stay_count)[:size])


def negligible_gain(fleet: Fleet) -> float:
    """`NEGLIGIBLE_GAIN` in the fleet's currency."""
    return NEGLIGIBLE_GAIN * fleet.euro


def by_import_fee(fleet: Fleet, rows: Ints) -> SensitivityCurve:
    lowest = -fleet.planner.tariff.export_fee  # A refund cannot exceed the import fee.
    return _curve(fleet, rows, "import_fee", [max(fleet.euro * fee, lowest) for fee in IMPORT_FEES])


def by_wear(fleet: Fleet, rows: Ints) -> SensitivityCurve:
    return _curve(fleet, rows, "wear", [fleet.euro * wear for wear in WEARS])


def gain_without_fees(fleet: Fleet, rows: Ints) -> float:
    """The mean gain from discharging if both fees were 0."""
    tariff = fleet.planner.tariff
    if not (tariff.import_fee or tariff.export_fee):
        return (fleet.plans.alone.smart - fleet.plans.alone.arbitrage)[rows].mean()
    return _discharging_gains(fleet, fleet.stays.take(rows), import_fee=0, export_fee=0).mean()


def value_of_foresight(fleet: Fleet, rows: Ints) -> Foresight:
    """Compare plans that know all prices with plans on those published so far."""
    stays = fleet.stays.take(rows)
    costs = fleet.plans.alone
    planner = fleet.planner.without_reserve()
    smart_by_forecast = costs.smart[rows]
    v2g_by_forecast = costs.arbitrage[rows]
    late = outlasts_prices(planner, stays)
    smart, v2g = dispatch_both(planner, stays.take(late))
    smart_by_forecast[late] = smart.cost
    v2g_by_forecast[late] = v2g.cost
    return Foresight(
        stays=late.mean(),
        all=(costs.uncontrolled - costs.arbitrage)[rows].mean(),
        all_by_forecast=(costs.uncontrolled[rows] - v2g_by_forecast).mean(),
        v2g=(costs.smart - costs.arbitrage)[rows].mean(),
        v2g_by_forecast=(smart_by_forecast - v2g_by_forecast).mean(),
    )


def _discharging_gains(fleet: Fleet, stays: Stays, **tariff_changes: float) -> Floats:
    """What each stay gains over smart charging under a changed tariff."""
    costs = fleet.planner.without_reserve().with_tariff(**tariff_changes).costs(stays, "other tariffs")
    return costs.smart - costs.arbitrage


def _curve(fleet: Fleet, rows: Ints, setting: str, levels: list[float]) -> SensitivityCurve:
    """Raise one setting of the tariff through `levels` until the gain is negligible, and bisect for that point."""
    negligible = negligible_gain(fleet)
    current = getattr(fleet.planner.tariff, setting)
    stays = fleet.stays.take(rows)
    mean_gains: dict[float, float] = {}
    for level in sorted({current, *levels}):
        gains = _discharging_gains(fleet, stays, **{setting: level})
        mean_gains[level] = gains.sum() / len(rows)
        if mean_gains[level] >= negligible:
            stays = stays.take(gains > ROUNDING_ERROR)  # The others gain nothing at any higher level either.
        elif level >= current and len(mean_gains) >= FEWEST_POINTS:
            break

    paying = [level for level, gain in mean_gains.items() if gain >= negligible]
    not_paying = [level for level in mean_gains if level not in paying]
    stops = None
    if paying and not_paying:
        pays = max(paying)
        stops = min(not_paying)
        while stops - pays > BISECTION_TOLERANCE * fleet.euro:
            middle = (pays + stops) / 2
            mean_gains[middle] = _discharging_gains(fleet, stays, **{setting: middle}).sum() / len(rows)
            if mean_gains[middle] >= negligible:
                pays = middle
            else:
                stops = middle
    tried = sorted(mean_gains)
    return SensitivityCurve(levels=tried, gains=[mean_gains[level] for level in tried], stops=stops)
