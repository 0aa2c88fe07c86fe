"""What the plans do to each site's peak, and the stays' costs where a site's limit or peak fee joins them."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from contract_bandits.charging import dispatch, site
from contract_bandits.charging.linear_programme import Connection, Flows, Infeasible, Steps, cheapest
from contract_bandits.exceptions import SettingError
from contract_bandits.fleet.planner import Planner, StayCosts
from contract_bandits.fleet.settings import ChargingSettings
from contract_bandits.fleet.stays import Stays
from contract_bandits.messages import Message, Note, Setting
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.cells import folded
from contract_bandits.readers.sessions.reading import Sessions
from contract_bandits.readers.values.periods import DAY, HOUR
from contract_bandits.support.progress import progress
from contract_bandits.support.workers import available_cores, in_parallel

UNNAMED = "unnamed site"
PLAN_NAMES = ("uncontrolled", "smart", "v2g")
MAX_STEPS_A_SITE = 5_000_000
MAX_STEPS_A_MONTH = 500_000
STEPS_WORTH_WORKERS = 200_000
DAYS_A_MONTH = 30.44
ENOUGH_OF_THE_MONTHS = 0.8
NOTICEABLE_KWH = 1e-6


class Site(NamedTuple):
    name: str
    rows: Ints  # Of the fleet's stays.
    stays: Stays
    limit_kw: float
    peak_fee: float


class _Plans(NamedTuple):
    uncontrolled: Flows
    smart: Flows
    arbitrage: Flows  # V2G without reserve.
    v2g: Flows


class SitePlans(NamedTuple):
    """The stays' costs, which include their share of the peak fee, and the sites' peaks."""

    costs: StayCosts
    peaks: pd.DataFrame  # A row for each site and month: site, month, stays, and the kW under each of `PLAN_NAMES`.


def sites_of(sessions: Sessions, stays: Stays, settings: ChargingSettings) -> list[Site]:
    """Split the stays by site, the busiest first. Sessions that name none are at one site."""
    named = pd.Series(sessions.details.get("site"), index=range(len(sessions.arrivals)), dtype=object)
    names = named.fillna(UNNAMED).astype(str)
    limits = _limits_by_site(settings.site_limit_kw, names.unique().tolist())
    rows_by_site = pd.Series(stays.session).groupby(names.to_numpy()[stays.session]).indices
    sites = [
        Site(str(name), np.asarray(rows), stays.take(np.asarray(rows)), limits[str(name)], settings.peak_fee)
        for name, rows in rows_by_site.items()
    ]
    return sorted(sites, key=lambda one: -one.stays.hours.sum())


def _limits_by_site(given: float | Mapping[str, float] | None, names: list[str]) -> dict[str, float]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(names, given or np.inf)
    if unknown := [name for name in given if folded(name) not in map(folded, names)]:
        raise SettingError("site_limit_kw", f"there is no site {unknown[0]!r}; the sessions have {sorted(names)[:20]}")
    by_folded = {folded(name): limit for name, limit in given.items()}
    return {name: by_folded.get(folded(name), np.inf) for name in names}


def partial_month_notes(sites: list[Site]) -> list[Note]:
    """A caution if the records cover so little of their months that a whole month's peak fee weighs too much."""
    days = months = 0.0
    for one in sites:
        first = one.stays.recorded_clock.min()
        last = (one.stays.recorded_clock + HOUR * one.stays.hours).max()
        days += (last - first) / DAY
        months += np.ptp(np.array([first, last]).astype("datetime64[s]").astype("datetime64[M]").astype(int)) + 1
    covered = days / (DAYS_A_MONTH * months)
    if covered >= ENOUGH_OF_THE_MONTHS:
        return []
    text = (
        f"The stays span only {covered:.0%} of the months whose whole peak fee they bear, which overstates its effect."
    )
    return [Note(text, "partial_months", "peak_fee")]


def plan_sites(planner: Planner, sites: list[Site]) -> SitePlans:
    """Plan each site with all its prices, arrivals and departures known."""
    count = sum(len(one.rows) for one in sites)
    steps = sum(_step_count(planner, one) for one in sites)
    cores = planner.cores or (available_cores() if steps > STEPS_WORTH_WORKERS else 1)
    for one in sites:
        if np.isfinite(one.limit_kw) or one.peak_fee:
            _require_few_enough(one, _step_count(planner, one), MAX_STEPS_A_SITE, "in all")
    with progress("sites", count, "stays") as advance:
        plans = in_parallel(partial(_plan_site, planner), sites, cores, lambda one: advance(len(one.rows)))
    costs = np.empty((len(StayCosts._fields), count))
    for one, plan in zip(sites, plans, strict=True):
        costs[:, one.rows] = plan.costs
    return SitePlans(StayCosts(*costs), pd.concat([plan.peaks for plan in plans], ignore_index=True))


def _step_count(planner: Planner, one: Site) -> int:
    return int(HOUR * one.stays.hours.sum() / planner.grid.step_seconds)


def _require_few_enough(one: Site, steps: int, limit: int, within: str) -> None:
    if steps > limit:
        complaint = Message(
            "the stays at {name!r} have {steps:,} steps {within}, and {limit:,} can be planned together; "
            "raise it, or name the sites with {option}",
            name=one.name,
            steps=steps,
            within=within,
            limit=limit,
            option=Setting("sessions_site"),
        )
        raise SettingError("step_minutes", complaint, kind="too_large")


def _plan_site(planner: Planner, one: Site) -> SitePlans:
    steps, alone = _plan_alone(planner, one.stays)
    connection, months = _connect(planner, one, steps)
    highest_kw = max(np.abs(connection.load_kw(flows)).max() for flows in alone)
    limit_matters = highest_kw > one.limit_kw or (np.isfinite(one.limit_kw) and steps.reserve_price.any())
    plans = (
        _plan_together(steps, connection, alone, one, planner.efficiency) if one.peak_fee or limit_matters else alone
    )

    month_of_step = connection.month[connection.slot]
    share_of_month = steps.hours / np.bincount(month_of_step, steps.hours)[month_of_step]

    def by_stay(by_step: Floats) -> Floats:
        return np.bincount(steps.stay, by_step).astype(float)

    def costs_of(flows: Flows) -> Floats:
        return by_stay(flows.costs(steps) + one.peak_fee * connection.peaks_kw(flows)[month_of_step] * share_of_month)

    def gains_over_smart(together: Flows, each_alone: Flows) -> Floats:
        gains_alone = by_stay(alone.smart.costs(steps) - each_alone.costs(steps))
        return _share_out((smart - costs_of(together)).sum(), gains_alone, one.stays.hours)

    smart = costs_of(plans.smart)
    costs = StayCosts(
        uncontrolled=costs_of(plans.uncontrolled),
        smart=smart,
        arbitrage=smart - gains_over_smart(plans.arbitrage, alone.arbitrage),
        v2g=smart - gains_over_smart(plans.v2g, alone.v2g),
        discharged_kwh=by_stay(plans.v2g.fed),
    )
    arrivals = np.bincount(month_of_step[steps.is_first], minlength=len(months))
    peaks = {name: connection.peaks_kw(getattr(plans, name)) for name in PLAN_NAMES}
    return SitePlans(costs, pd.DataFrame({"site": one.name, "month": months, "stays": arrivals, **peaks}))


def _share_out(gain: float, gains_alone: Floats, hours: Floats) -> Floats:
    """Share a site's gain by what each stay would gain alone, and any more than that by the hours plugged in.

    The plan's own split is arbitrary, since cars can stand in for each other.
    """
    gains_alone = gains_alone.clip(0)
    covered = np.clip(gain, 0, gains_alone.sum())
    return covered * gains_alone / (gains_alone.sum() or 1) + max(gain - covered, 0) * hours / hours.sum()


def _plan_alone(planner: Planner, stays: Stays) -> tuple[Steps, _Plans]:
    """The stays' steps, and their plans if each had a connection of its own."""
    parts = []
    for rows in planner.chunks(stays):
        batch = planner.batch(stays.take(rows))
        no_reserve = batch._replace(reserve_price=np.zeros_like(batch.buy))
        plans = [dispatch.uncontrolled(batch), dispatch.smart(batch), cheapest(no_reserve)]
        plans.append(cheapest(batch) if batch.reserve_price.any() else plans[-1])
        plugged_in = batch.hours > 0
        steps = Steps.of(batch)
        flows = np.array([[plan.drawn[plugged_in], plan.fed[plugged_in], 0 * steps.hours] for plan in plans])
        flows[-1, -1] = plans[-1].held(batch)[plugged_in] / steps.hours
        parts.append((steps._replace(stay=rows[steps.stay]), flows))
    steps = Steps._make(map(np.concatenate, zip(*(steps for steps, _ in parts), strict=True)))
    order = steps.stay.argsort(kind="stable")
    flows = np.concatenate([flows for _, flows in parts], axis=-1)[..., order]
    return steps.take(order), _Plans._make(Flows(*plan) for plan in flows)


def _connect(planner: Planner, one: Site, steps: Steps) -> tuple[Connection, np.ndarray]:
    """The site's connection and its months. Both follow the sessions' own dates, wherever the prices are from."""
    grid = planner.grid
    stays = one.stays
    first, _ = grid.span(stays.start, HOUR * stays.hours)
    position = np.arange(len(steps.stay)) - np.flatnonzero(steps.is_first)[steps.stay]
    grid_step = first[steps.stay] + position
    moved_by = np.rint((stays.recorded_start - stays.start) / grid.step_seconds).astype(int)
    _, one_step, slot = np.unique(grid_step + moved_by[steps.stay], return_index=True, return_inverse=True)
    clock = grid.clock[grid_step] + (stays.recorded_clock - stays.clock)[steps.stay].round()
    month_of_slot = np.maximum.accumulate(clock[one_step]).astype("datetime64[s]").astype("datetime64[M]")
    months, month = np.unique(month_of_slot, return_inverse=True)
    slot_hours = np.full(len(month), grid.step_seconds / HOUR)
    return Connection(slot, slot_hours, month, one.limit_kw, one.peak_fee), months.astype(str)


def _plan_together(steps: Steps, connection: Connection, alone: _Plans, one: Site, eta: float) -> _Plans:
    _require_few_enough(one, int(np.bincount(connection.month[connection.slot]).max()), MAX_STEPS_A_MONTH, "in a month")
    uncontrolled = alone.uncontrolled
    if connection.load_kw(uncontrolled).max() > one.limit_kw:
        try:
            uncontrolled = site.uncontrolled(steps, connection, eta)
        except Infeasible:
            raise _limit_too_low(one, site.shortfalls(steps, connection, eta)) from None
    smart, arbitrage = site.smart_and_v2g(steps._replace(reserve_price=0 * steps.hours), connection, eta)
    v2g = site.smart_and_v2g(steps, connection, eta)[1] if steps.reserve_price.any() else arbitrage
    return _Plans(uncontrolled, smart, arbitrage, v2g)


def _limit_too_low(one: Site, shortfalls: Floats) -> SettingError:
    short = shortfalls >= min(NOTICEABLE_KWH, shortfalls.max())
    first = pd.Timestamp(one.stays.recorded_clock[short].min(), unit="s")
    return SettingError(
        "site_limit_kw",
        f"under {one.limit_kw:g} kW, {one.name!r} cannot deliver {shortfalls.sum():,.1f} kWh of its recorded energy. "
        f"The first car to miss some arrives at {first:%Y-%m-%d %H:%M}; raise the limit",
        kind="infeasible",
    )
