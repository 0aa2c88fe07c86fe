"""Helpers shared by the tests."""

import contextlib
import csv
import functools
import importlib.util
import io
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest

from contract_bandits import UserError, compose
from contract_bandits.experiment import log
from contract_bandits.experiment.components import build
from contract_bandits.experiment.episode import Episode
from contract_bandits.experiment.loop import play
from contract_bandits.experiment.setup import Setup, generators

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
COMMAND = str(Path(sys.executable).with_name("contract-bandits"))
LIBRARIES = ("botorch", "optuna")  # These learners need the library of the same name.


def needing(library):
    return pytest.mark.skipif(not importlib.util.find_spec(library), reason=f"{library} is not in this environment")


ALGOS = [
    pytest.param(name, marks=[needing(name)] if name in LIBRARIES else [])
    for name in sorted(path.stem for path in (ROOT / "conf" / "algo").glob("*.yaml"))
]


def reference(name):
    """A file of the reference material, which is not part of the project."""
    path = ROOT.parent / "shared" / name
    if not path.exists():
        pytest.skip(f"the reference file {name} is not beside the checkout")
    return path


config = functools.cache(compose)


@contextlib.contextmanager
def refused(kind, key=None, naming=()):
    """The block must raise a `UserError` of this `kind`, about the setting `key` if given, that states these facts."""
    with pytest.raises(UserError) as caught:
        yield caught
    error = caught.value
    assert error.kind == kind, f"{error.kind}: {error}"
    assert key is None or error.key == key, f"{error.key}: {error}"
    for fact in [naming] if isinstance(naming, str) else naming:
        assert str(fact) in str(error)


def command(*arguments):
    return subprocess.run([COMMAND, *arguments], capture_output=True, text=True, timeout=300)


def market(name, /, **settings):
    return build(config(f"env={name}").env | settings)


def setup(algo, horizon=100, unit="rounds", env="highlow", **settings):
    return Setup(algo, config(f"algo={algo}").algo | settings, env, config(f"env={env}").env, horizon, unit)


def start(algo, agents, horizon, seed=0, unit="rounds", **settings):
    """A learner, and the rounds that it is about to play on the market `agents`."""
    learner_rng, market_rng = generators(seed)
    chosen = setup(algo, horizon, unit, **settings)
    learner = chosen.learner(agents, learner_rng)
    return learner, play(learner, agents, market_rng, horizon, unit)


def average_utility(algo, agents, horizon, seeds, **settings):
    episodes = [list(start(algo, agents, horizon, seed, **settings)[1]) for seed in seeds]
    return np.mean([row.expected_utility for rounds in episodes for row in rounds])


def logs(folder):
    return {path.relative_to(folder): pq.read_table(path) for path in Path(folder).rglob("rounds.parquet")}


def exported(campaign):
    campaign.export_csv(text := io.StringIO())
    return text.getvalue()


def rows(campaign):
    return list(csv.DictReader(io.StringIO(exported(campaign))))


def answer(campaign, offers, accepting, rng):
    """Record yes or no for each offer, with the chance that `accepting` gives for its pay."""
    lines = [f"{one['id']},{'yes' if rng.random() < accepting(one['payments']['yes']) else 'no'}" for one in offers]
    Path("results.csv").write_text("\n".join(["id,outcome", *lines]))
    campaign.record_csv("results.csv")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


def run_episode(chosen, folder, stop_after=None):
    """The log of seed 0, and the agents that it resumed from. It is interrupted after `stop_after` agents."""
    folder.mkdir(exist_ok=True)
    done = []

    def advance(agents):
        done.append(agents)
        if stop_after is not None and sum(done) > stop_after:
            raise InterruptedError

    Episode(chosen, chosen.market(), 0, folder).run(1e9, advance)
    return log.read(folder / log.LOG_NAME), done[0]
