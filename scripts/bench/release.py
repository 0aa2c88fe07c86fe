"""This code beside an earlier commit, with the same libraries. Run it from a clone, with nothing else running.

Name some of episodes, long, commands, figures and regret to run only those.
"""

import argparse
import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from timed_episodes import HGPUCB, ROOT, Case, measure

from contract_bandits.report.statistics import estimate

COMMAND = str(Path(sys.executable).with_name("contract-bandits"))
REPEATS = 11


class Comparison:
    def __init__(self, commit: str, scratch: Path) -> None:
        archive = subprocess.check_output(["git", "archive", commit, "src", "conf"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(scratch, filter="data")
        self.scratch = scratch
        # An installed program has its bytecode, so both may keep theirs.
        shared = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        self.sides = [shared | {"PYTHONPATH": str(root / "src")} for root in (scratch, ROOT)]

    def _ends(self, case: Case, side: dict[str, str]) -> list[dict[str, Any]]:
        return [row for row in measure(case, side) if row["rounds"] == case.horizon]

    def _seconds(self, arguments: list[str], side: dict[str, str]) -> float:
        """Of a command in an empty folder, with an empty cache."""
        folder = tempfile.mkdtemp(dir=self.scratch)
        environment, start = side | {"CONTRACT_BANDITS_CACHE": folder}, time.perf_counter()
        subprocess.run([sys.executable, *arguments], env=environment, cwd=folder, check=True, capture_output=True)
        return time.perf_counter() - start

    def episodes(self) -> None:
        for name, case, turns in (
            ("highlow, 1,000 rounds", Case(HGPUCB, 2, 1000, list(range(20))), 3),
            ("m = 10, 1,000 rounds", Case(HGPUCB, 10, 1000, [0]), 1),
            ("m = 5, theory, 3,000 rounds", Case(HGPUCB | {"beta": "theory"}, 5, 3000, [0]), 1),
        ):
            seconds = [
                [[row["seconds"] for row in self._ends(case, side)] for side in self.sides] for _ in range(turns)
            ]
            show(name, *np.mean(seconds, axis=(0, 2)))

    def long(self) -> None:
        (row,) = self._ends(Case(HGPUCB, 10, 10_000, [0]), self.sides[1])
        print("m = 10, 10,000 rounds: {seconds:.0f} s, {peak_mb:.0f} MB, {contracts:,} contracts".format(**row))

    def commands(self) -> None:
        logs = str(self.scratch / "logs")
        self._seconds([COMMAND, "run", f"out={logs}"], self.sides[0])
        for arguments in (
            ["-m", "run", "horizon=1"],
            ["-m", "run", "--help"],
            [COMMAND, "--help"],
            [COMMAND, "status", logs],
        ):
            seconds = [[self._seconds(arguments, side) for side in self.sides] for _ in range(REPEATS)]
            name = " ".join(Path(word).name for word in arguments).replace("-m run", "python -m run")
            show(name, *map(statistics.median, zip(*seconds, strict=True)))

    def figures(self) -> None:
        paths = sorted((self.scratch / "conf" / "experiment").glob("*.yaml"))
        configs = {path.stem: yaml.safe_load(path.read_bytes()) for path in paths}
        names = [name for name, config in configs.items() if "position" in config.get("experiment", config)]
        arguments = [COMMAND, "figures", f"experiment={','.join(names)}"]
        show(f"its {len(names)} figures, from cold", *(self._seconds(arguments, side) for side in self.sides))

    def regret(self) -> None:
        """Nothing is timed here, so it uses every core."""
        for m, horizon, seeds in ((2, 1000, 200), (5, 1000, 60), (10, 500, 20)):
            cases = [Case(HGPUCB, m, horizon, part.tolist()) for part in np.array_split(np.arange(seeds), 4)]
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                parts = [pool.map(self._ends, cases, [side] * len(cases)) for side in self.sides]
            before, now = (np.array([row["regret"] for rows in side for row in rows]) for side in parts)
            print(
                f"regret, m = {m}, {horizon:,} rounds, {seeds} seeds: {estimate(before):±.1f} before, "
                f"{estimate(now):±.1f} now; paired difference {estimate(now - before):±+.1f}"
            )


def show(name: str, before: float, now: float) -> None:
    print(f"{name}: {before:.3g} s before, {now:.3g} s now; {before / now:.2f} times as fast")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["episodes", "long", "commands", "figures", "regret"])
    parser.add_argument("--commit", default="d28bdd6")
    flags = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        comparison = Comparison(flags.commit, Path(scratch))
        for part in flags.parts:
            getattr(comparison, part)()


if __name__ == "__main__":
    main()
