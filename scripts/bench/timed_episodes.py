"""Episodes with their logging, timed in a fresh process on one thread. The process may run an earlier release."""

import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any, NamedTuple

ROOT = Path(__file__).parents[2]
HORIZONS = (100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
HGPUCB = {"_target_": "contract_bandits.learners.gpucb.HeteroscedasticGPUCB"}
SUITE_INDEX = {5: 2, 10: 3}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Case(NamedTuple):
    algo: dict[str, Any]
    m: int  # The market is `highlow` for 2, and otherwise one of the suite.
    horizon: int
    seeds: list[int]
    budget: float = 1e9  # Seconds, after which an episode is stopped.


class OutOfTime(Exception):
    pass


def measure(case: Case, environment: dict[str, str] | None = None) -> list[dict[str, Any]]:
    """The seconds, peak memory and regret of each episode as it passes each of HORIZONS, and at its end."""
    environment = (environment or dict(os.environ)) | ONE_THREAD
    printed = subprocess.check_output([sys.executable, __file__, json.dumps(case)], text=True, env=environment)
    return [json.loads(line) for line in printed.splitlines()]


def _run(case: Case, seed: int) -> None:
    import yaml

    from contract_bandits.experiment.episode import Episode
    from contract_bandits.experiment.setup import Setup

    env = yaml.safe_load((ROOT / "conf" / "env" / ("highlow.yaml" if case.m == 2 else "suite.yaml")).read_bytes())
    env |= {} if case.m == 2 else {"index": SUITE_INDEX[case.m]}
    setup = Setup("bench", case.algo, "bench", env, case.horizon, "rounds")
    market = setup.market()
    best, utility, sample = market.optimum().utility, market.expected_utility, market.sample
    agents_at: dict[bytes, list[Any]] = {}
    rounds = 0

    def counted_sample(contract: Any, agents: int, rng: Any) -> Any:
        agents_at.setdefault(contract.tobytes(), [contract, 0])[1] += agents
        return sample(contract, agents, rng)

    def report() -> None:
        nonlocal start
        paused = time.perf_counter()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        regret = sum(agents * (best - utility(contract)) for contract, agents in agents_at.values())
        row = {"m": case.m, "seed": seed, "rounds": rounds, "seconds": paused - start, "peak_mb": peak}
        print(json.dumps(row | {"regret": regret, "contracts": len(agents_at)}), flush=True)
        start += time.perf_counter() - paused

    def advance(count: int) -> None:
        nonlocal rounds
        rounds += count
        if rounds in HORIZONS and rounds < case.horizon:
            report()
        if time.perf_counter() - start > case.budget:
            raise OutOfTime

    with tempfile.TemporaryDirectory() as scratch:
        # Two rounds first, so that imports and other one-off costs count for nobody.
        short = Setup("bench", case.algo, "bench", env, 2, "rounds")
        Episode(short, market, seed, Path(scratch)).run(2.0, lambda _: None)
        market.sample = counted_sample
        start = time.perf_counter()
        with contextlib.suppress(OutOfTime):
            Episode(setup, market, seed, Path(scratch)).run(2.0, advance)
            report()


if __name__ == "__main__":
    chosen = Case(*json.loads(sys.argv[1]))
    for each in chosen.seeds:
        _run(chosen, each)
