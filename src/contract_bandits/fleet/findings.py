"""What the files alone show about the value of the stays. No cost of a driver comes into it.

The sensitivity analysis plans the stays again, alone and without reserve, so it uses a sample: some `rows` of them.
"""

import numpy as np
import pandas as pd

from contract_bandits.fleet import tiers
from contract_bandits.fleet.fleet import Fleet
from contract_bandits.fleet.replanning import dispatch_both, outlasts_prices
from contract_bandits.fleet.results import Findings, Foresight, Gain, SensitivityCurve, StayGroup, TopTenth, Usage
from contract_bandits.fleet.settings import Car
from contract_bandits.fleet.stays import Stays
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR

LEAST_GAIN = 1e-4  # Euros. A stay that gains less counts as gaining nothing.
MOST_OVERLAP = 0.2  # The share of a driver's stays that may begin before their previous one ends.
FEWEST_ACTIVE_DAYS = 5  # Of all drivers together.
DAYS_A_YEAR = 365.25
# Where the bars of the report's two histograms begin.
LENGTH_BINS = (0, 3, 6, 9, 12, 15, 18, 24)
ARRIVAL_BIN_HOURS = 3
ARRIVAL_BINS = tuple(range(0, 24, ARRIVAL_BIN_HOURS))

SAMPLE_SIZE = 3000
NEGLIGIBLE_GAIN = 0.01  # Euros a stay, below which V2G counts as not paying.
ROUNDING_ERROR = 1e-9

# In euros per kWh.
IMPORT_FEES = (0, 0.02, 0.05, 0.08, 0.12, 0.16, 0.2, 0.3, 0.5, 1, 3)
WEARS = (0.01, 0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.5, 1, 3)  # At 0, every negative price would need the slow solver.
BISECTION_TOLERANCE = 0.002
FEWEST_POINTS = 3  # Of a curve.


def findings(fleet: Fleet) -> Findings:
    """Measure what the stays gain, which of them gain it, and how that depends on the tariff."""
    stays = fleet.stays
    costs = fleet.costs
    session_count = len(fleet.sessions.arrivals)
    beyond_smart = costs.smart - costs.v2g
    sample = sample_rows(len(stays))
    return Findings(
        currency=fleet.currency,
        nothing=negligible_gain(fleet),
        stays=len(stays),
        sessions=session_count,
        stays_a_week=7 * session_count / _days_spanned(fleet.sessions),
        days=fleet.bootstrap.day_count,
        months=_months(stays),
        made_up=fleet.made_up,
        hours=stays.hours.mean(),
        energy_kwh=fleet.sessions.energy_kwh[stays.session].mean(),
        discharged_kwh=costs.discharged_kwh.mean(),
        uncontrolled_cost=costs.uncontrolled.mean(),
        tariff=fleet.planner.tariff,
        car=Car.among(fleet.settings).model_dump(),
        usage=_usage(fleet.sessions),
        steps=_gains_step_by_step(fleet),
        beyond_smart=_gain(fleet, beyond_smart),
        gaining=(beyond_smart > LEAST_GAIN * fleet.euro).mean(),
        top_stays=_top_tenth(beyond_smart),
        top_days=_top_tenth(fleet.bootstrap.totals(beyond_smart)),
        groups=_groupings(fleet, beyond_smart),
        sample=len(sample),
        fee=by_import_fee(fleet, sample),
        wear=by_wear(fleet, sample),
        unhindered=gain_without_fees(fleet, sample),
        foresight=value_of_foresight(fleet, sample),
    )


def _gain(fleet: Fleet, by_stay: Floats) -> Gain:
    return Gain(stay=fleet.bootstrap.ratio(by_stay), hour=fleet.bootstrap.ratio(by_stay, fleet.stays.hours))


def _gains_step_by_step(fleet: Fleet) -> dict[str, Gain]:
    costs = fleet.costs
    gains = {"smart": costs.uncontrolled - costs.smart, "v2g": costs.smart - costs.arbitrage}
    if fleet.planner.grid.reserve_price.any():
        gains["reserve"] = costs.arbitrage - costs.v2g
    gains["all"] = costs.uncontrolled - costs.v2g
    return {name: _gain(fleet, by_stay) for name, by_stay in gains.items()}


def _days_spanned(sessions: Sessions) -> float:
    """The number of calendar days from the first arrival to the last."""
    return np.ptp(sessions.wall // DAY) + 1


def _months(stays: Stays) -> list[str]:
    """The months of the prices in which a stay begins or ends."""
    last_seconds = stays.clock + HOUR * stays.hours - 1
    times = np.append(stays.clock, last_seconds).astype("datetime64[s]")
    months = np.unique(times.astype("datetime64[M]"))
    return [f"{month:%B %Y}" for month in pd.to_datetime(months)]


def single_cars(sessions: Sessions) -> np.ndarray:
    """A mask of the sessions whose driver's name stands for one car.

    A name that is often plugged in twice at once is a guest account, or the result of anonymising.
    """
    drivers = sessions.details.get("driver")
    stays = pd.DataFrame({"driver": drivers, "arrival": sessions.arrivals, "departure": sessions.departures})
    named = stays.dropna().sort_values("arrival")
    overlaps = named["arrival"] < named.groupby("driver")["departure"].shift()
    is_one_car = overlaps.groupby(named["driver"]).transform("mean") <= MOST_OVERLAP
    return is_one_car.reindex(stays.index, fill_value=False).to_numpy(dtype=bool)


def _usage(sessions: Sessions) -> Usage | None:
    """How often a car plugs in, if the sessions show it. A driver counts from their first stay to their last."""
    days = _days_spanned(sessions)
    is_one_car = single_cars(sessions)
    if not is_one_car.any() or days < 7:
        return None
    drivers = pd.Series(sessions.details["driver"])
    arrivals = pd.Series(sessions.arrivals)[is_one_car].groupby(drivers).agg(["size", "min", "max"])
    active_days = (arrivals["max"] - arrivals["min"]).sum() / DAY
    if active_days < FEWEST_ACTIVE_DAYS:
        return None
    # That time begins and ends with a stay, so it holds one interval fewer than it has stays.
    stays_a_day = (arrivals["size"] - 1).sum() / active_days
    return Usage(len(arrivals), drivers.nunique() - len(arrivals), days, stays_a_year=DAYS_A_YEAR * stays_a_day)


def _top_tenth(gains: Floats) -> TopTenth:
    count = max(len(gains) // 10, 1)
    total = gains.sum()
    share = np.sort(gains)[-count:].sum() / total if total > 0 else 0.0
    return TopTenth(count, share)


def _groupings(fleet: Fleet, gains: Floats) -> dict[str, list[StayGroup]]:
    """The stays' gains by length, by hour of arrival, by kind and, if there are sites, by site."""
    arrival_hours = fleet.clock % DAY / HOUR
    arrival_names = [f"{hour} to {hour + ARRIVAL_BIN_HOURS}" for hour in ARRIVAL_BINS]
    groupings = {
        "hours": _binned(fleet, gains, fleet.stays.hours, LENGTH_BINS, tiers.tier_names(LENGTH_BINS)),
        "arrival": _binned(fleet, gains, arrival_hours, ARRIVAL_BINS, arrival_names),
    }
    for by in ("kind", "site"):
        if (labels := fleet.labels(by)) is not None:
            groups = [_group(fleet, gains, str(name), labels == name) for name in sorted(set(labels))]
            groupings[by] = sorted(groups, key=lambda group: -group.share)
    return groupings


def _binned(fleet: Fleet, gains: Floats, values: Floats, starts: tuple[int, ...], names: list[str]) -> list[StayGroup]:
    """A group for each bin that holds any of the stays' `values`."""
    bin_of_stay = np.searchsorted(starts[1:], values, side="right")
    return [_group(fleet, gains, names[number], bin_of_stay == number) for number in np.unique(bin_of_stay)]


def _group(fleet: Fleet, gains: Floats, name: str, selected: np.ndarray) -> StayGroup:
    return StayGroup(
        name=name,
        stays=int(selected.sum()),
        gain=fleet.bootstrap.mean_of(gains, selected),
        share=gains[selected].sum() / (gains.sum() or 1),
        thin=fleet.is_thin(selected),
    )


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
