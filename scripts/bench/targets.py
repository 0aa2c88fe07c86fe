"""Speed and memory of everything but the GP peers. Name some benchmarks to run only those."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from omegaconf import OmegaConf
from scipy import special

from contract_bandits.campaign import Campaign
from contract_bandits.charging.example_data import DAY
from contract_bandits.experiment import log
from contract_bandits.experiment.components import build
from contract_bandits.runner.configs import builtin_configs
from contract_bandits.v2g import plan_charging, read_prices, value_stays

COMMAND = str(Path(sys.executable).with_name("contract-bandits"))
# A small go-between, because a child's peak memory starts at that of the process which forked it.
MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (2**20 if sys.platform == 'darwin' else 2**10))"
)


def timed(*arguments: str) -> None:
    start = time.perf_counter()
    peak = float(subprocess.check_output([sys.executable, "-c", MEASURE, COMMAND, *arguments]))
    print(f"{time.perf_counter() - start:7.1f} s {peak:5.0f} MB  {' '.join(arguments)}", flush=True)


def runs() -> None:
    timed("run")
    for algo in ("zooming", "discover_cover", "grid_ucb", "grid_thompson", "outcome_bayes"):
        timed("run", f"algo={algo}", "seeds=quick", "horizon=100000")
    for market in (["env=highlow"], ["env=suite", "env.index=2"]):
        for horizon in (1000, 10_000, 100_000):
            timed("run", "algo=outcome_bayes", *market, "seeds=quick", f"horizon={horizon}", "out=flat")
    timed("run", "env=v2g")
    timed("run", "env=v2g", "out=again")


def plotting() -> None:
    subprocess.run([COMMAND, "run", "seeds=quick", "out=one"], check=True, stdout=subprocess.DEVNULL)
    table, metadata = log.read(next(Path("one").rglob(log.LOG_NAME)))
    for seed in range(1000):
        (folder := Path("many", f"seed-{seed}")).mkdir(parents=True)
        log.write(folder / log.LOG_NAME, [table.schema], [table], metadata | {"seed": seed})
    timed("plot", "many")


def charging() -> None:
    stays = build(OmegaConf.to_container(OmegaConf.load(builtin_configs() / "env" / "v2g.yaml").env)).stays[:50]
    seconds, optima = {}, {}
    for solver in ("auto", "scip"):
        start = time.perf_counter()
        optima[solver] = np.array(
            [plan_charging(**stay, participates=True, solver=solver).objective_value for stay in stays]
        )
        seconds[solver] = (time.perf_counter() - start) / len(stays)
    print(
        f"plan_charging {1000 * seconds['auto']:.1f} ms, plain SCIP {1000 * seconds['scip']:.0f} ms: "
        f"{seconds['scip'] / seconds['auto']:.0f} "
        f"times as fast; optima differ by at most {np.abs(optima['auto'] / optima['scip'] - 1).max():.0e} relative"
    )


def price_table(years: int = 1, zones: int = 17) -> pd.DataFrame:
    """Quarter hours from 2025 on. SMARD's downloads have 17 zones."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2025-01-01", f"{2025 + years}-01-01", freq="15min", tz="Europe/Amsterdam")
    prices = 1000 * np.array(DAY)[times.hour] * rng.uniform(0.5, 1.2, 366)[times.day_of_year - 1]
    prices += rng.normal(0, 15, len(times))
    prices -= 200 * ((times.day_of_year % 9 == 0) & (abs(times.hour - 13) < 3))  # Sunny days go negative.
    spans = times[:-1].strftime("%d.%m.%Y %H:%M") + " - " + times[1:].strftime("%d.%m.%Y %H:%M")
    columns = {f"Zone {zone} [EUR/MWh]": (prices[:-1] + zone).round(2) for zone in range(zones)}
    return pd.DataFrame({"MTU (CET/CEST)": spans} | columns)


def session_table(count: int) -> pd.DataFrame:
    rng, first = np.random.default_rng(1), pd.Timestamp("2025-01-01", tz="Europe/Amsterdam")
    arrivals = first + pd.to_timedelta(rng.uniform(0, 360, count), unit="D").round("min")
    departures = arrivals + pd.to_timedelta(rng.gamma(2, 6, count), unit="h").round("min")
    return pd.DataFrame({"arrival": arrivals, "departure": departures, "kWh": rng.gamma(3, 3, count).round(2)})


def readers() -> None:
    for years, zones in ((1, 17), (1, 3), (10, 3)):
        (table := price_table(years, zones)).to_csv("prices.csv", index=False, sep=";", decimal=",")
        table.to_excel("prices.xlsx", index=False)
        for file in ("prices.csv", "prices.xlsx"):
            start, rows = time.perf_counter(), len(read_prices(file, column=2))
            print(f"{time.perf_counter() - start:7.2f} s  read_prices, {rows:,} rows for {zones} zones in {file}")


def own_data() -> None:
    price_table().to_csv("prices.csv", index=False, sep=";", decimal=",")
    for count in (2500, 10_000):
        session_table(count).to_csv(f"{count}.csv", index=False)
        timed(
            "run",
            "env=v2g_market",
            "algo=outcome_bayes",
            "env.prices=prices.csv",
            "env.prices_column=2",
            f"env.sessions={count}.csv",
        )


def fleet() -> None:
    price_table().to_csv("prices.csv", index=False, sep=";", decimal=",")
    prices = read_prices("prices.csv", column=2)
    for count, settings in ((10_000, {}), (100_000, {}), (10_000, {"wear": 0}), (10_000, {"reserve_price": 0.01})):
        (sessions := session_table(count)).to_csv("sessions.csv", index=False)
        start = time.perf_counter()
        value_stays(prices, sessions.rename(columns={"kWh": "energy_kwh"}), **settings)
        print(f"{time.perf_counter() - start:7.1f} s           value_stays, {count:,} stays {settings or ''}")
        files = ["env.prices=prices.csv", "env.prices_column=2", "env.sessions=sessions.csv"]
        overrides = [f"env.{key}={value}" for key, value in settings.items()]
        timed("run", "env=v2g_fleet", "algo=outcome_bayes", *files, *overrides)


def campaigns() -> None:
    """The worst case: nearly every stored offer has payments of its own."""
    rng = np.random.default_rng(0)
    for learner, m in (("outcome_bayes", 2), ("outcome_bayes", 5), ("hgpucb", 2)):
        names, file = [f"tier{i}" for i in range(m)], f"{learner}-{m}.db"
        history = pd.DataFrame(rng.uniform(0, 10, (100_000, m)).round(2), columns=names)
        history.assign(outcome=rng.choice(names, len(history))).to_csv("history.csv", index=False)
        Campaign.new(file, dict(zip(names, range(0, 3 * m, 3), strict=True)), 10, learner=learner).import_csv(
            "history.csv"
        )
        timed("campaign", "offer", file, "--count", "50")
    segments, pay = rng.integers(20, size=100_000), rng.uniform(0, 10, 100_000).round(2)
    for name, thresholds, drift in (
        ("alike", 3, False),
        ("unlike", 1 + segments / 4, False),
        ("drift", 1 + segments / 4, True),
    ):
        outcomes = np.where(rng.random(len(pay)) < 0.05 + 0.85 * special.ndtr((pay - thresholds) / 0.7), "yes", "no")
        pd.DataFrame({"segment": segments, "pay_yes": pay, "outcome": outcomes}).to_csv("history.csv", index=False)
        terms = {"unpaid": ["no"], "control_share": 0.1, "budget": 10**6, "drift": drift}
        Campaign.new(file := f"{name}.db", {"no": 0, "yes": 10}, 10, **terms).import_csv("history.csv")
        for segment in ("0", "9", "new"):
            timed("campaign", "offer", file, "--count", "50", "--segment", segment)
        timed("campaign", "status", file)


if __name__ == "__main__":
    benchmarks = {
        function.__name__: function for function in (runs, plotting, charging, readers, own_data, fleet, campaigns)
    }
    os.chdir(scratch := tempfile.mkdtemp())
    os.environ["CONTRACT_BANDITS_CACHE"] = scratch
    try:
        for name in sys.argv[1:] or benchmarks:
            benchmarks[name]()
    finally:
        shutil.rmtree(scratch)
