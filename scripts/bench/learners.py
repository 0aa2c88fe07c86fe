"""Time, peak memory and regret of `hgpucb` and its peers. Run it with nothing else running."""

import argparse
import sys
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from timed_episodes import HGPUCB, HORIZONS, Case, measure

from contract_bandits.report import style
from contract_bandits.report.statistics import estimate

CONTESTANTS: dict[str, dict[str, Any]] = {
    "hgpucb": HGPUCB,
    "hgpucb, theory": HGPUCB | {"beta": "theory"},
    "dense formulas": {"_target_": "peers.Dense"},
    "BoTorch, same model": {"_target_": "peers.BoTorchSame"},
    "BoTorch, plain": {"_target_": "peers.BoTorchPlain"},
    "Optuna GPSampler": {"_target_": "peers.OptunaGP"},
}
HEADLINE = ("hgpucb", "BoTorch, plain", "BoTorch, same model")


def cases(flags: argparse.Namespace) -> list[tuple[str, Case]]:
    """The headline's seeds take turns, so that a slow spell of the machine falls on all contestants."""
    headline = [(name, Case(CONTESTANTS[name], 2, 1000, [seed])) for seed in range(flags.seeds) for name in HEADLINE]
    scaling = [
        (name, Case(algo, m, HORIZONS[-1], [flags.seeds], flags.budget * (2 if m == 2 and "hgpucb" in name else 1)))
        for m in (2, 5, 10)
        for name, algo in CONTESTANTS.items()
    ]
    return headline + scaling


def summarise(rows: list[dict[str, Any]], seeds: int, out: Path) -> None:
    table = pd.DataFrame(rows)
    table.to_csv(out / "learners.csv", index=False)
    scaling = table[table["seed"] == seeds]
    print(scaling.drop(columns="seed").round(2).to_string(index=False))
    headline = dict(list(table[(table["seed"] < seeds) & (table["rounds"] == 1000)].groupby("learner")))
    for name, runs in headline.items():
        print(
            f"{name}, 1,000 rounds, {len(runs)} seeds: {estimate(runs['seconds']):±.3f} s, "
            f"{runs['seconds'].mean() / headline['hgpucb']['seconds'].mean():.0f} times hgpucb's; "
            f"regret {estimate(runs['regret']):±.1f}"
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
    parser.add_argument("--budget", type=float, default=45, help="seconds for a case; twice that for hgpucb at m = 2")
    parser.add_argument("--seeds", type=int, default=3, help="for the 1,000-round comparison with BoTorch")
    parser.add_argument("--out", type=Path, default=Path("outputs/bench"))
    flags = parser.parse_args()
    flags.out.mkdir(parents=True, exist_ok=True)
    rows = []
    for name, case in cases(flags):
        rows += (reached := [{"learner": name} | row for row in measure(case)])
        print(reached[-1] if reached else f"{name} at m = {case.m} reached no horizon", file=sys.stderr, flush=True)
    summarise(rows, flags.seeds, flags.out)


if __name__ == "__main__":
    main()
