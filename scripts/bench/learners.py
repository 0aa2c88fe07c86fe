"""Time, peak memory and regret of `hgpucb` and its peers, each case in a fresh process on one thread.

A case is one episode with its logging. It is measured as it passes each horizon, and stopped at its budget.
"""

import argparse
import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

HORIZONS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
HGPUCB = {"_target_": "contract_bandits.learners.gpucb.HeteroscedasticGPUCB"}
CONTESTANTS: dict[str, dict[str, Any]] = {
    "hgpucb": HGPUCB,
    "hgpucb, theory": HGPUCB | {"beta": "theory"},
    "dense formulas": {"_target_": "peers.Dense"},
    "BoTorch, same model": {"_target_": "peers.BoTorchSame"},
    "BoTorch, plain": {"_target_": "peers.BoTorchPlain"},
    "Optuna GPSampler": {"_target_": "peers.OptunaGP"},
}
SUITE_INDEX = {5: 2, 10: 3}


class OutOfTime(Exception):
    pass


def run_case(name: str, m: int, horizon: int, seed: int, budget: float) -> None:
    """Print one JSON line for each horizon reached."""
    from omegaconf import OmegaConf

    from contract_bandits.cli.configs import builtin_configs
    from contract_bandits.experiment.episode import Episode
    from contract_bandits.experiment.setup import Setup

    env = dict(
        OmegaConf.to_container(OmegaConf.load(builtin_configs() / "env" / ("highlow.yaml" if m == 2 else "suite.yaml")))
    )
    env |= {} if m == 2 else {"index": SUITE_INDEX[m]}
    setup = Setup("bench", CONTESTANTS[name], "bench", env, horizon, "rounds")
    market = setup.market()
    best, sample, utilities = market.optimum().utility, market.sample, {}
    totals = {"rounds": 0, "regret": 0.0}

    def watched_sample(contract: Any, agents: int, rng: Any) -> Any:
        if (key := contract.tobytes()) not in utilities:
            utilities[key] = market.expected_utility(contract)
        totals["regret"] += agents * (best - utilities[key])
        return sample(contract, agents, rng)

    def report() -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            json.dumps(
                {"learner": name, "m": m, "seed": seed, "seconds": time.perf_counter() - start, "peak_mb": peak}
                | totals
            ),
            flush=True,
        )

    def advance(rounds: int) -> None:
        totals["rounds"] += rounds
        if totals["rounds"] in HORIZONS and totals["rounds"] < horizon:
            report()
        if time.perf_counter() - start > budget:
            raise OutOfTime

    with tempfile.TemporaryDirectory() as scratch:
        # Two rounds first, so that imports and other one-off costs count for nobody.
        Episode(Setup("bench", CONTESTANTS[name], "bench", env, 2, "rounds"), market, seed, Path(scratch)).run(
            2.0, lambda _: None
        )
        market.sample = watched_sample
        start = time.perf_counter()
        with contextlib.suppress(OutOfTime):
            Episode(setup, market, seed, Path(scratch)).run(2.0, advance)
            report()


def cases(flags: argparse.Namespace) -> list[tuple[str, int, int, int, float]]:
    headline = [
        (name, 2, 1000, seed, 10 * flags.budget) for seed in range(flags.seeds) for name in ("hgpucb", "BoTorch, plain")
    ]
    scaling = [
        (name, m, HORIZONS[-1], flags.seeds, flags.budget * (6 if m == 2 and name.startswith("hgpucb") else 1))
        for m in (2, 5, 10)
        for name in CONTESTANTS
    ]
    return headline + scaling


def summarise(rows: list[dict[str, Any]], seeds: int, out: Path) -> None:
    import matplotlib
    import pandas as pd

    from contract_bandits.report import style
    from contract_bandits.report.statistics import estimate

    table = pd.DataFrame(rows)
    table.to_csv(out / "learners.csv", index=False)
    scaling = table[table["seed"] == seeds]
    print(scaling.drop(columns="seed").round(2).to_string(index=False))
    headline = dict(list(table[(table["seed"] < seeds) & (table["rounds"] == 1000)].groupby("learner")))
    for name, runs in headline.items():
        print(
            f"{name}, 1,000 rounds, {len(runs)} seeds: {estimate(runs['seconds']):.3f} s, "
            f"regret {estimate(runs['regret']):.1f}"
        )
    if len(headline) == 2:
        print(
            f"Speed-up: {headline['BoTorch, plain']['seconds'].mean() / headline['hgpucb']['seconds'].mean():.0f} times"
        )
    with matplotlib.rc_context(style.RC):
        figure, grid = style.panels(3, width=2.8, sharex=True, sharey=True)
        colours = dict(
            zip(
                CONTESTANTS, [style.colour_of("hgpucb")] * 2 + ["#000000", "#AA4499", "#882255", "#88CCEE"], strict=True
            )
        )
        for axes, (m, runs) in zip(grid, scaling.groupby("m"), strict=False):
            for name, curve in runs.groupby("learner", sort=False):
                axes.plot(
                    curve["rounds"],
                    curve["seconds"],
                    "o--" if "theory" in name else "o-",
                    markersize=3,
                    color=colours[name],
                    label=name,
                )
            style.log_axes(axes)
            axes.set(title=f"m = {m}", xlabel="Rounds", xticks=[100, 10_000, 1_000_000])
        grid[0].set_ylabel("Time for the episode (s)")
        style.legend_below(figure)
        figure.savefig(out / "scaling.png")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--budget", type=float, default=90, help="seconds for a case; six times as many for hgpucb at m = 2"
    )
    parser.add_argument("--seeds", type=int, default=3, help="for the 1,000-round comparison with plain BoTorch")
    parser.add_argument("--out", type=Path, default=Path("outputs/bench"))
    parser.add_argument("--case", help=argparse.SUPPRESS)
    flags = parser.parse_args()
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")
    if flags.case:
        return run_case(*json.loads(flags.case))
    flags.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for case in cases(flags):
        printed = subprocess.check_output(
            [sys.executable, __file__, "--case", json.dumps(case)], text=True
        ).splitlines()
        rows += map(json.loads, printed)
        print(printed[-1] if printed else f"{case[0]} at m = {case[1]} reached no horizon", file=sys.stderr, flush=True)
    summarise(rows, flags.seeds, flags.out)


if __name__ == "__main__":
    main()
