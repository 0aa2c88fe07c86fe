"""Check by simulation that a pilot concludes, and is right, when the same people come back and remember.

`power` counts the pilots that show the gain, and `coverage` the misses of the lift's interval. `no_cuts` compares the
profit with the best fixed payment's. `planning` compares `campaign plan --people` with pilots that are played through
campaign files. `fleet=SESSIONS` replays a year of a file's stays. Name some of them to run only those.
"""

import itertools
import sys
import tempfile
from collections.abc import Callable, Iterator
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from late_answers import OUTCOMES, START, on_all_cores
from pilots import CONTROL_SHARE, MAX_PAYMENT, PAYMENTS, THORNTON_SHARES, VALUE
from scipy import special

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.analysis.health import check_health
from contract_bandits.campaign.analysis.lift import Lift
from contract_bandits.campaign.planning.simulation import SimulatedOperator, assigned_offers, play_pilot
from contract_bandits.campaign.storage.records import Records
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.times import WEEK
from contract_bandits.markets.memory import Memory, willingness
from contract_bandits.protocol import Floats, Ints
from contract_bandits.report.statistics import estimate
from contract_bandits.v2g import read_sessions

WEEKS = 26
DESIGN = {"unpaid": ["no"], "rollout": "12w", "control_share": CONTROL_SHARE}
POWER_PILOTS = 100
COVERAGE_PILOTS = 150
NO_CUTS_PILOTS = 10
PLANNED_PILOTS = 100
PLAYED_PILOTS = 40
FLEET_PILOTS = 100
FLEET_START = "2019-02-04"
FLEET_VALUE = 0.59  # Of a stay of at least FLEET_HOURS whose driver joins.
FLEET_HOURS = 12

Curve = Callable[[Floats, Floats], Floats]  # The share who accept, by the pay and the week.
CURVES: dict[str, Curve] = {
    "Thornton": lambda pay, week: np.interp(pay, PAYMENTS, THORNTON_SHARES),
    "gradual": lambda pay, week: np.interp(pay, [0, 1, 3], [0.3, 0.6, 0.8]),
    "threshold": lambda pay, week: 0.05 + 0.85 * special.ndtr((pay - 1.5) / 0.35),
}
thornton = CURVES["Thornton"]


def seasonal(pay: Floats, week: Floats) -> Floats:
    return thornton(pay, week) - 0.1 + 0.2 * np.sin(week / 4)


class Kind(NamedTuple):
    """The people of a pilot."""

    curve: Curve = thornton
    people: int = 50
    memory: Memory = "none"
    persistence: float = 0.5
    churn: bool = False  # Half join late and are keener, the less keen leave sooner, and offers are uneven.


KINDS = {
    "no gain": Kind(lambda pay, week: 0.3 * VALUE / (VALUE - pay)),
    "anchoring": Kind(memory="anchoring"),
    "holding out": Kind(memory="holding_out"),
    "a season": Kind(seasonal),
    "rare take-up": Kind(lambda pay, week: 0.01 + 0.04 * (1 - np.exp(-pay)), people=100),
    "30 people": Kind(people=30),
    "joining and leaving, in a season": Kind(seasonal, people=80, churn=True),
}


class People:
    """Each has a lasting tendency, and accepts by a probit model that averages to the kind's curve."""

    def __init__(self, kind: Kind, rng: np.random.Generator) -> None:
        self.kind = kind
        self.keenness = rng.standard_normal(kind.people)
        self.best_pay = np.zeros(kind.people)

    def stranger_chances(self, agents: Ints, pay: Floats, week: int) -> Floats:
        own = self.kind.persistence
        shares = self.kind.curve(pay, np.full(len(pay), week))
        return special.ndtr((special.ndtri(shares) + np.sqrt(own) * self.keenness[agents]) / np.sqrt(1 - own))

    def chances(self, agents: Ints, pay: Floats, week: int) -> Floats:
        """Make the offers, which the people then remember, and return their chances of being accepted."""
        np.maximum.at(self.best_pay, agents, pay)
        willing = willingness(self.kind.memory, pay[:, None], self.best_pay[agents, None], agents)
        return willing * self.stranger_chances(agents, pay, week)

    def visits(self, rng: np.random.Generator) -> Ints:
        """The number of offers to each person in each week, (weeks, people)."""
        count = self.kind.people
        if not self.kind.churn:
            return np.ones((WEEKS, count), dtype=np.int64)
        joined = np.where(rng.random(count) < 0.5, 0, rng.integers(1, 20, count))
        self.keenness += 0.7 * (joined > 0)
        left = joined + rng.exponential(25 * np.exp(0.5 * self.keenness))
        weeks = np.arange(WEEKS)[:, None]
        later_offers = rng.poisson(rng.gamma(1, 1.5, count), (WEEKS, count))
        return (weeks == joined) + (weeks > joined) * (weeks < left) * later_offers


class Week(NamedTuple):
    """A pilot at the end of a week. The arrays have each offer's expected profit."""

    number: int
    records: Records
    lift: Lift | None
    profits: Floats
    unpaid_profits: Floats


def play(people: People, records: Records, terms: Terms, rng: np.random.Generator, seed: int) -> Iterator[Week]:
    """Fill in `records` week by week, with the real learner."""
    operator = SimulatedOperator(terms, seed, people_return=True)
    value = terms.precision.to_money(terms.values[1])
    profits, unpaid_profits = np.zeros((2, len(records.agents)))
    weeks = itertools.count()

    def respond(rows: slice) -> Ints:
        week = next(weeks)
        agents = records.agents[rows]
        pay = terms.precision.to_money(records.payments[rows, 1])
        chances = people.chances(agents, pay, week)
        profits[rows] = chances * (value - pay)
        unpaid_profits[rows] = people.stranger_chances(agents, 0 * pay, week) * value
        return (rng.random(len(pay)) < chances).astype(int)

    looks = play_pilot(records, terms, np.bincount(records.times // WEEK).tolist(), respond, operator)
    for number, look in enumerate(looks, start=1):
        made = len(look.offers.agents)
        yield Week(number, look.offers, look.lift, profits[:made], unpaid_profits[:made])


def start_pilot(seed: int, kind: Kind, no_cuts: bool = False) -> tuple[Terms, Iterator[Week]]:
    rng = np.random.default_rng([seed, 7])
    terms = Terms.parse(OUTCOMES, MAX_PAYMENT, seed=seed, no_cuts=no_cuts, **DESIGN)
    people = People(kind, rng)
    visits = people.visits(rng)
    weeks, agents = (index.ravel().repeat(visits.ravel()) for index in np.indices(visits.shape))
    return terms, play(people, assigned_offers(agents, weeks * WEEK, terms, rng), terms, rng, seed)


def week_shown(weeks: Iterator[Week]) -> float:
    for week in weeks:
        lift = week.lift
        if lift is not None and lift.verdict == "shown":
            return week.number
    return np.inf


def describe_weeks(weeks: Floats) -> str:
    return f"shown in {np.isfinite(weeks).sum()} of {len(weeks)}, in a median of {np.median(weeks):g} weeks"


def power() -> None:
    for people in (50, 100):
        weeks = on_all_cores(lambda seed, n=people: week_shown(start_pilot(seed, Kind(people=n))[1]), POWER_PILOTS)
        print(f"{people} people: {describe_weeks(weeks)}", flush=True)


def check_coverage(seed: int, kind: Kind) -> tuple[bool, bool, bool]:
    """Whether the interval ever missed the lift of these offers, a gain was shown, or a health check failed."""
    terms, weeks = start_pilot(seed, kind)
    missed = shown = alarmed = False
    for week in weeks:
        alarmed |= any(check.problem for check in check_health(week.records, terms))
        lift = week.lift
        if lift is not None:
            truth = (week.profits - week.unpaid_profits)[~week.records.control].mean()
            missed |= not lift.low <= truth <= lift.high
            shown |= lift.verdict == "shown"
    return missed, shown, alarmed


def coverage() -> None:
    for name, kind in KINDS.items():
        missed, shown, alarmed = on_all_cores(partial(check_coverage, kind=kind), COVERAGE_PILOTS).sum(axis=0)
        print(
            f"{name}: of {COVERAGE_PILOTS}, {missed} missed, {shown} showed a gain, {alarmed} had an alarm", flush=True
        )


def play_through_files(seed: int, kind: Kind, no_cuts: bool = False) -> Iterator[tuple[Campaign, Floats, Floats]]:
    """Yield the campaign after each week, with the pay and the chance of acceptance of that week's treated offers."""
    rng = np.random.default_rng([seed, 8])
    people = People(kind, rng)
    agents = np.arange(kind.people)
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign.new(Path(folder, "c.db"), OUTCOMES, MAX_PAYMENT, seed=seed, no_cuts=no_cuts, **DESIGN)
        table = Path(folder, "table.csv")
        for week in range(WEEKS):
            now = START + timedelta(weeks=week)
            pd.DataFrame({"agent": agents}).to_csv(table, index=False)
            offers = pd.json_normalize(campaign.offer_csv(table, at=now))
            pay = offers["payments.yes"].to_numpy()
            chances = people.chances(agents, pay, week)
            offers["outcome"] = np.where(rng.random(kind.people) < chances, "yes", "no")
            offers[["id", "outcome"]].to_csv(table, index=False)
            campaign.record_csv(table, at=now)
            yield campaign, pay[~offers["control"]], chances[~offers["control"]]


def share_of_best_profit(seed: int, kind: Kind) -> float:
    """The treated offers' expected profit under no_cuts, over that of the best fixed payment. Both are on the curve."""
    pay = np.concatenate([pay for _, pay, _ in play_through_files(seed, kind, no_cuts=True)])
    grid = np.arange(0, MAX_PAYMENT, 0.01)
    return (kind.curve(pay, 0) * (VALUE - pay)).mean() / (kind.curve(grid, 0) * (VALUE - grid)).max()


def no_cuts() -> None:
    for name, curve in CURVES.items():
        shares = on_all_cores(partial(share_of_best_profit, kind=Kind(curve, people=200)), NO_CUTS_PILOTS)
        print(
            f"{name}: {estimate(100 * shares):±.1f} % of the best profit, at least {100 * shares.min():.1f}", flush=True
        )


def play_until_verdict(seed: int, kind: Kind) -> tuple[float, float]:
    """The weeks until a gain is shown, and the spend until the pilot stops."""
    for week, (campaign, _, _) in enumerate(play_through_files(seed, kind), start=1):
        verdict = campaign.lift()["verdict"]
        if verdict != "open" or week == WEEKS:
            return week if verdict == "shown" else np.inf, campaign.status()["spent"]
    raise AssertionError


def planning() -> None:
    kind = Kind(people=50)
    with tempfile.TemporaryDirectory() as folder:
        campaign = Campaign.new(Path(folder, "c.db"), OUTCOMES, MAX_PAYMENT, seed=10**6, **DESIGN)
        take_up = dict(zip(PAYMENTS.round(2), THORNTON_SHARES, strict=True))
        plan = campaign.plan(take_up, people=kind.people, pilots=PLANNED_PILOTS)
    print({design["design"]: design["endings"] for design in plan["designs"]})
    pilots = on_all_cores(partial(play_until_verdict, kind=kind), PLAYED_PILOTS)
    for key, values in zip(("weeks_to_show_gain", "spend"), pilots.T, strict=True):
        low, median, high = (np.inf if value is None else value for value in plan[key].values())
        played = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf").round(1).tolist()
        inside = np.count_nonzero((low <= values) & (values <= high))
        print(
            f"{key}: planned {[low, median, high]}, played {played}, {inside} of {PLAYED_PILOTS} in range", flush=True
        )
    print(f"played: {describe_weeks(pilots[:, 0])}")


class Drivers(People):
    """Joining costs N(0.5, 0.25²), four fifths of whose variance is the driver's own. Only a long stay counts."""

    def __init__(self, stays: pd.DataFrame, rng: np.random.Generator) -> None:
        kind = Kind(
            lambda pay, week: special.ndtr((pay - 0.5) / 0.25), people=stays["driver"].max() + 1, persistence=0.8
        )
        super().__init__(kind, rng)
        self.is_long = {week: long.to_numpy() for week, long in stays.groupby("week")["long"]}

    def stranger_chances(self, agents: Ints, pay: Floats, week: int) -> Floats:
        return super().stranger_chances(agents, pay, week) * self.is_long[week]


def fleet_week_shown(seed: int, stays: pd.DataFrame) -> float:
    rng = np.random.default_rng([seed, 9])
    terms = Terms.parse({"no": 0, "yes": FLEET_VALUE}, FLEET_VALUE, seed=seed, **DESIGN)
    records = assigned_offers(stays["driver"].to_numpy(), stays["week"].to_numpy() * WEEK, terms, rng)
    return week_shown(play(Drivers(stays, rng), records, terms, rng, seed))


def fleet(file: str) -> None:
    sessions = read_sessions(file, timezone="Europe/Oslo", unit="kWh").sort_values("arrival")
    weeks = (sessions["arrival"] - pd.Timestamp(FLEET_START, tz="Europe/Oslo")).dt.days // 7
    hours = (sessions["departure"] - sessions["arrival"]) / timedelta(hours=1)
    stays = pd.DataFrame({"driver": sessions["driver"], "week": weeks, "long": hours >= FLEET_HOURS})
    stays = stays[weeks.between(0, 51)]
    stays["driver"] = pd.factorize(stays["driver"])[0]
    print(f"{len(stays):,} stays of {stays['driver'].nunique()} drivers")
    first_stays = stays.drop_duplicates(["driver", "week"])
    for name, offered in {"each stay": stays, "a driver's first stay of the week": first_stays}.items():
        weeks = on_all_cores(partial(fleet_week_shown, stays=offered), FLEET_PILOTS)
        print(f"an offer for {name}: {describe_weeks(weeks)}", flush=True)


if __name__ == "__main__":
    benchmarks = {"power": power, "coverage": coverage, "no_cuts": no_cuts, "planning": planning}
    for chosen in sys.argv[1:] or benchmarks:
        if chosen.startswith("fleet="):
            fleet(chosen.removeprefix("fleet="))
        else:
            benchmarks[chosen]()
