import errno
import json
import shutil
from collections import Counter, defaultdict, deque

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from support import ALGOS, FIXTURES, refused, setup

from contract_bandits import Learner, Offer, Problem, UserError
from contract_bandits.experiment import checkpoint, episode, log
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.status import survey
from contract_bandits.learners.fixed import Fixed
from contract_bandits.report.runs import load_groups

QUICKER = {"botorch": {"random_rounds": 106}}
# These run the class of another config, or are wrappers that the tests of segments and of returning people resume.
REPEATS = ("outcome_gp", "pooled", "restarted", "separate", "no_cuts", "hgpucb_rbf", "hgpucb_suite")
LEARNERS = [pytest.param(*algo.values, marks=pytest.mark.slow) if algo.values[0] in REPEATS else algo for algo in ALGOS]


class Stop(Exception):
    pass


def run(chosen, folder, stop_after=None):
    """The log and its metadata, and how many rounds were simulated for it."""
    folder.mkdir(exist_ok=True)
    agents, calls = chosen.market(), []
    sample = agents.sample

    def counted(*arguments):
        if len(calls) == stop_after:
            raise Stop
        calls.append(1)
        return sample(*arguments)

    agents.sample = counted
    episode.Episode(chosen, agents, 0, folder).run(1e9, lambda _: None)
    return log.read(folder / log.LOG_NAME), len(calls)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 25)


@pytest.fixture(scope="module", params=LEARNERS)
def interrupted(request, tmp_path_factory):
    """A setup, the folder of an episode of it that stopped after 80 of 110 rounds, and the log of a whole one."""
    chosen = setup(request.param, 110, **QUICKER.get(request.param, {}))
    stopped, whole = tmp_path_factory.mktemp("stopped"), tmp_path_factory.mktemp("whole")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 25)
        with pytest.raises(Stop):
            run(chosen, stopped, stop_after=80)
        return chosen, stopped, run(chosen, whole)[0]


@pytest.mark.parametrize("damage", ["none", "checkpoint", "piece"])
def test_a_resumed_episode_equals_an_uninterrupted_one(interrupted, damage, tmp_path):
    chosen, stopped, whole = interrupted
    folder = shutil.copytree(stopped, tmp_path / "resumed")
    if damage != "none":
        (folder / "partial" / ("checkpoint.npz" if damage == "checkpoint" else "piece-000001")).write_bytes(b"torn")
    resumed, simulated = run(chosen, folder)
    assert simulated == (85 if damage == "piece" else 35)
    assert resumed == whole
    assert [path.name for path in folder.iterdir()] == [log.LOG_NAME]


@pytest.mark.parametrize("algo", ["hgpucb", "gpucb", "outcome_bayes", "grid_thompson", "logistic"])
def test_a_checkpoint_spares_the_replay(algo, tmp_path, monkeypatch):
    chosen = setup(algo, 303, "agents")
    with pytest.raises(Stop):
        run(chosen, tmp_path, stop_after=55)
    resumed, asked = episode.Episode(chosen, chosen.market(), 0, tmp_path), []
    ask = type(resumed.learner).ask
    monkeypatch.setattr(type(resumed.learner), "ask", lambda self, **told: asked.append(1) or ask(self, **told))
    resumed.run(1e9, lambda _: None)
    table, _ = log.read(tmp_path / log.LOG_NAME)
    assert len(asked) == len(table) - 50 and sum(table["agents"].to_pylist()) == 303


def test_pieces_past_a_damaged_one_never_rejoin_the_log(tmp_path, monkeypatch):
    chosen = setup("fixed", 110)
    with pytest.raises(Stop):
        run(chosen, tmp_path, stop_after=80)
    (tmp_path / "partial" / "piece-000001").write_bytes(b"torn")
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 10)
    with pytest.raises(Stop):
        run(chosen, tmp_path, stop_after=12)
    assert run(chosen, tmp_path)[0] == run(chosen, tmp_path / "whole")[0]


def test_a_subclass_does_not_inherit_a_checkpoint_that_would_miss_its_state(tmp_path):
    learner = object.__new__(type("Mine", (Fixed,), {}))
    checkpoint.save(tmp_path / "checkpoint.npz", learner, 1)
    assert not list(tmp_path.iterdir())


class Holder(Learner):
    state_fields = ("rng", "state", "other")

    def __init__(self, state=None, other=None):
        self.rng, self.state, self.other = np.random.default_rng(0), state, other

    def ask(self):
        return Offer(np.zeros(2))

    def tell(self, contract, outcome_counts):
        pass

    def recommend(self):
        return np.zeros(2)


def with_alias(learner):
    learner.statistics = {"plays": learner.state}
    return learner


STATES = [
    {1: 0.5, "1": None, (2, 3): [True], 0.5: (1, 2)},
    [np.arange(3, dtype=np.int8), {np.int64(4): np.float32(0.1)}],
    (Counter({1: 2}), defaultdict(list, {3: [float("inf")]}), deque([1, 2], maxlen=2)),
    ["list", ["array", "0"]],
]


@pytest.mark.parametrize("state", STATES)
def test_a_checkpoint_gives_back_the_same_types_and_the_same_streams(state, tmp_path):
    saved, fresh = Holder(state), Holder()
    saved.rng.spawn(3), saved.rng.random()
    checkpoint.save(tmp_path / "c", saved, 1)
    assert checkpoint.restore(tmp_path / "c", fresh, 1) == 1 and repr(fresh.state) == repr(state)
    assert (fresh.rng.random(), fresh.rng.spawn(1)[0].random()) == (saved.rng.random(), saved.rng.spawn(1)[0].random())


@pytest.mark.parametrize(
    "learner",
    [
        Holder({1, 2}),
        Holder(np.array([None])),
        Holder(defaultdict(lambda: 1)),
        Holder(*[[1]] * 2),
        Holder(table := np.zeros((2, 3)), table[0]),
        with_alias(Holder(np.zeros(3))),
    ],
)
def test_a_state_that_would_not_come_back_as_it_is_gets_no_checkpoint(learner, tmp_path):
    checkpoint.save(tmp_path / "c", learner, 1)
    assert not list(tmp_path.iterdir())


def test_checkpoint_format_2_opens():
    fresh = Holder()
    assert checkpoint.restore(FIXTURES / "checkpoint-2.npz", fresh, 1) == 1 and repr(fresh.state) == repr(STATES)


def test_a_user_s_checkpoint_of_format_1_is_replayed_since_it_may_have_lost_types(tmp_path):
    plain = {"rng": Holder().rng.bit_generator.state, "state": {1: 2}, "other": None}
    document = {"header": [1, "0.1.0", list(plain)], "pieces": 1, "plain": plain}
    np.savez(tmp_path / "c.npz", _document=json.dumps(document))
    assert checkpoint.restore(tmp_path / "c.npz", Holder(), 1) == 0


@pytest.mark.parametrize(
    ("method", "answer"),
    [
        *(("recommend", answer) for answer in ([np.nan, 0], [0, 1.5], [-0.1, 0], [0.1], None, "much")),
        *(("recommendation_interval", answer) for answer in ((np.nan, 1), (1, 0), 0.5)),
    ],
)
def test_a_bad_recommendation_fails_the_episode(method, answer, tmp_path, monkeypatch):
    monkeypatch.setattr(Fixed, method, lambda _: answer)
    (cause,) = Job(setup("fixed", 3), (0,), tmp_path).run().values()
    assert f"Fixed.{method}() gave" in cause and not list(tmp_path.rglob(log.LOG_NAME))


def test_no_flipped_byte_changes_what_a_log_says(tmp_path):
    whole, expected, refused = (FIXTURES / "log-1.parquet").read_bytes(), log.read(FIXTURES / "log-1.parquet"), 0
    for position in range(0, len(whole), 7):
        (path := tmp_path / str(position)).write_bytes(
            whole[:position] + bytes([whole[position] ^ 1]) + whole[position + 1 :]
        )
        try:
            log.read(path, ["round"])
        except UserError:
            refused += 1
        else:
            assert log.read(path) == expected
    assert refused > len(whole) / 14


def test_a_full_disk_fails_the_episode_and_leaves_finished_ones_whole(tmp_path, monkeypatch):
    chosen = setup("fixed", 10)
    Job(chosen, (0,), tmp_path).run()

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full)
        failures = Job(chosen, (0, 1), tmp_path).run()
    assert ["No space left" in cause for cause in failures.values()] == [True]
    assert [found.state for found in survey(tmp_path)] == ["finished", "unfinished"]
    assert not list(tmp_path.rglob("*.tmp")) and not Job(chosen, (0, 1), tmp_path).run()


def test_log_format_1_opens(tmp_path):
    path = shutil.copy(FIXTURES / "log-1.parquet", tmp_path / log.LOG_NAME)
    frame, (group,) = pd.read_parquet(path), load_groups([path])
    assert list(frame["agents"]) == [5, 5, 2] and (group.algo, group.length) == ("hgpucb", "12 agents")
    assert group.final("regret") == pytest.approx(frame["regret"] @ frame["agents"])


@pytest.mark.fixed_seeds
def test_unfinished_work_of_format_1_goes_on(tmp_path):
    shutil.copytree(FIXTURES / "partial-1", tmp_path / "partial")
    learner = setup("fixed").learner_for(Problem([0, 1], [1, 1]), episode.generators(0)[0])
    assert checkpoint.restore(tmp_path / "partial" / "checkpoint.npz", learner, 1) == 1
    (table, _), simulated = run(setup("fixed", 30), tmp_path)
    assert (len(table), simulated) == (30, 5)


def test_a_log_from_a_later_release_is_refused_by_version(tmp_path):
    table = pq.read_table(FIXTURES / "log-1.parquet")
    log.write(tmp_path / "log", [table.schema], [table], {"format_version": 99})
    with refused("newer_format", naming=[99]):
        log.read(tmp_path / "log")
