"""A year of forecast, offer, record and status through the commands, beside a campaign with one bonus for all days.

Usage: fleet_pilot.py PRICES SESSIONS [PILOTS], with the Dutch prices of 2024 and the Norwegian sessions that
docs/citing.md credits. The 52 weeks from 4 February 2019 are moved onto 2024 and played. The tiers and the forecast are
fitted on all other sessions. Drivers ask half the assumed cost of joining, and half its variance is their own.
Last come the prospects that `fleet value` gives small samples of that year's drivers.
"""

import contextlib
import io
import json
import shlex
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd

from contract_bandits.cli.main import main
from contract_bandits.fleet.drivers import FleetDrivers
from contract_bandits.fleet.market import FleetMarket
from contract_bandits.fleet.tiers import outcome_names
from contract_bandits.report.statistics import estimate
from contract_bandits.v2g import read_sessions

FIRST_DAY = pd.Timestamp("2019-02-04")
PRICES_BEGIN = pd.Timestamp("2024-01-01")
DAYS = 364
ZONE = "Europe/Oslo"
SETTINGS = {"prices_column": "Niederlande", "sessions_timezone": ZONE, "import_fee": 0.02}
FLAGS = [word for key, value in SETTINGS.items() for word in ("--" + key.replace("_", "-"), value)]
COST_SHARE = 0.5
PERSISTENCE = 0.5


class Programme(NamedTuple):
    command: list[str]  # That starts the campaign.
    outcomes: list[str]
    drivers: FleetDrivers
    offers: pd.DataFrame  # driver, day and end_day of each stay that gets an offer, by its row in `drivers`
    lists: dict[int, str]  # Each day's file for `campaign offer`.


def run(*words: object) -> str:
    with contextlib.redirect_stdout(io.StringIO()) as printed, contextlib.redirect_stderr(io.StringIO()) as errors:
        status = main([str(word) for word in words])
    assert status == 0, errors.getvalue()
    return printed.getvalue()


def split_sessions(path: str, folder: Path) -> None:
    sessions = read_sessions(path, timezone=ZONE, unit="kWh")
    for column in ("arrival", "departure"):
        sessions[column] = sessions[column].dt.tz_convert(ZONE).dt.tz_localize(None)
    played = (sessions["arrival"] - FIRST_DAY).dt.days.between(0, DAYS - 1)
    sessions[~played].to_csv(folder / "others.csv", index=False)
    sessions[["arrival", "departure"]] += PRICES_BEGIN - FIRST_DAY
    sessions[played].sort_values("arrival").to_csv(folder / "year.csv", index=False)


def programme(prices: str, folder: Path, command: str, edges: list[float], by_forecast: bool) -> Programme:
    fleet = FleetMarket(prices=prices, sessions=folder / "year.csv", tiers_hours=edges, **SETTINGS).fleet
    stays = fleet.stays
    offers = pd.DataFrame({"driver": fleet.sessions.details["driver"][stays.session]})
    offers["arrival"] = pd.to_datetime(stays.start, unit="s", utc=True)
    for column, clock in (("day", stays.clock), ("end_day", stays.clock + 3600 * stays.hours)):
        offers[column] = (pd.to_datetime(clock, unit="s") - PRICES_BEGIN).days
    offers = offers.drop_duplicates(["driver", "day"])

    def offer_list(day: int, arrivals: pd.DataFrame) -> str:
        if not by_forecast:
            return "\n".join(["agent", *arrivals["driver"]])
        arrivals[["driver", "arrival"]].to_csv(folder / f"{day}.csv", index=False)
        return run("fleet", "forecast", prices, folder / f"{day}.csv", "--settings", folder / "fleet.yaml")

    days = dict(list(offers.groupby("day")))
    lists = joblib.Parallel(-1 if by_forecast else 1)(joblib.delayed(offer_list)(*day) for day in days.items())
    drivers = fleet.drivers.with_costs(fleet.driver_costs.scale_inconvenience(COST_SHARE))
    words = shlex.split(command)[4:]
    return Programme(words, outcome_names(fleet.edges), drivers, offers, dict(zip(days, lists, strict=True)))


def play(programme: Programme, seed: int) -> tuple[float, float, float]:
    """The true profit a stay, the week in which the status first showed the gain, and the spend."""
    rng = np.random.default_rng([seed, 27])
    drivers = programme.drivers
    costs = drivers.costs
    offers = programme.offers.assign(id="", outcome="", value=np.nan, recorded=False)
    person = pd.factorize(offers["driver"])[0]
    own = rng.normal(size=person.max() + 1)[person]
    reluctance = np.sqrt(PERSISTENCE) * own + np.sqrt(1 - PERSISTENCE) * rng.normal(size=len(own))
    offers["joining"] = costs.inconvenience + costs.inconvenience_sd * reluctance
    offers["hour"] = rng.exponential(costs.extra_hour_cost, len(own))
    profit = spend = 0.0
    shown = np.inf
    with tempfile.TemporaryDirectory() as folder:
        campaign, table = Path(folder, "pilot.db"), Path(folder, "table.csv")
        run("campaign", "new", campaign, *programme.command, "--seed", seed)
        for day, text in programme.lists.items():
            at = ["--at", (PRICES_BEGIN + pd.Timedelta(days=day, hours=23)).isoformat()]
            comes_again = offers["driver"].isin(offers["driver"][offers["day"] == day])
            ended = offers[(offers["id"] != "") & ~offers["recorded"] & ((offers["end_day"] <= day) | comes_again)]
            if len(ended):
                values = {f"value_{name}": ended["value"].round(4) for name in programme.outcomes[1:]}
                ended[["id", "outcome"]].assign(**values if "value_" in text else {}).to_csv(table, index=False)
                run("campaign", "record", campaign, "--csv", table, *at)
                offers.loc[ended.index, "recorded"] = True
            if day % 7 == 0 and np.isinf(shown):
                status = json.loads(run("campaign", "status", campaign, "--json", *at))
                shown = day / 7 if status["verdict"] == "shown" else np.inf

            table.write_text(text)
            today = offers[offers["day"] == day]
            made = pd.read_csv(io.StringIO(run("campaign", "offer", campaign, "--csv", table, *at)), index_col="agent")
            made = made.loc[today["driver"]]
            pay = made[[f"pay_{name}" for name in programme.outcomes[1:]]].to_numpy()
            gains = pay - today[["hour"]].to_numpy() * drivers.extra_hours[today.index]
            tier = gains.argmax(axis=1)
            joins = gains.max(axis=1) > today["joining"].to_numpy()
            worth = drivers.worth[today.index, tier] * joins
            paid = pay[np.arange(len(tier)), tier] * joins
            profit += (worth - paid).sum()
            spend += paid.sum()
            offers.loc[today.index, "id"] = made["id"].to_numpy()
            offers.loc[today.index, "outcome"] = np.array(programme.outcomes)[(tier + 1) * joins]
            offers.loc[today.index, "value"] = np.where(joins, worth, np.nan)
    return profit / len(drivers.worth), shown, spend


def benchmark(prices: str, sessions: str, pilots: int, folder: Path) -> None:
    split_sessions(sessions, folder)
    outputs = ["--save", folder / "fleet.yaml", "--out", folder / "fleet.html", "--json"]
    advice = json.loads(run("fleet", "value", prices, folder / "others.csv", *FLAGS, *outputs))
    # The budget must be that of the played year, which has more stays.
    sized = json.loads(run("fleet", "value", prices, folder / "year.csv", *FLAGS, *outputs[2:]))
    command = f"{advice['pilot']['command'].partition(' --budget')[0]} --budget {sized['pilot']['budget']}"
    print(sized["pilot"]["outlooks"])
    market = FleetMarket(prices=prices, sessions=folder / "others.csv", align="weekday", **SETTINGS)
    without_budget = market.describe()["fleet"]["pilot"]["command"].partition(" --budget")[0]
    designs = {
        "by forecast": (command, advice["tiers_hours"], True),
        "one bonus for all days": (without_budget, list(market.fleet.edges), False),
    }
    for name, design in designs.items():
        print(design[0], flush=True)
        played = programme(prices, folder, *design)
        results = joblib.Parallel(-1)(joblib.delayed(play)(played, seed) for seed in range(pilots))
        profits, weeks, spends = np.transpose(results)
        print(
            f"{name}: {estimate(profits):±.4f} a stay, spending {spends.mean():,.0f};",
            f"the gain was shown in {np.isfinite(weeks).sum()} of {pilots}, in weeks {np.sort(weeks)}",
            flush=True,
        )


def small_fleets(prices: str, folder: Path, drivers: int = 40, samples: int = 3) -> None:
    year, file = pd.read_csv(folder / "year.csv"), folder / "sample.csv"
    for seed in range(samples):
        chosen = np.random.default_rng(seed).choice(year["driver"].unique(), drivers, replace=False)
        year[year["driver"].isin(chosen)].to_csv(file, index=False)
        advice = json.loads(run("fleet", "value", prices, file, *FLAGS, "--out", folder / "fleet.html", "--json"))
        print(f"{drivers} drivers:", advice["pilot"] and advice["pilot"]["outlooks"], flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        benchmark(sys.argv[1], sys.argv[2], int(sys.argv[3]) if sys.argv[3:] else 8, Path(scratch))
        small_fleets(sys.argv[1], Path(scratch))
