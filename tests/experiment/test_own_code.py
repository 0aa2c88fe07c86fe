"""Users' learners and markets that answer in other types, or that draw from a global generator."""

import itertools
import random
import shutil
from dataclasses import replace

import numpy as np
import pytest
from support import logs, setup

from contract_bandits import Offer, load_results, load_summary
from contract_bandits.experiment import episode, log
from contract_bandits.experiment.job import Job
from contract_bandits.learners.fixed import Fixed
from contract_bandits.markets.finite import FiniteMarket
from contract_bandits.report.runs import load_groups
from contract_bandits.report.summary import summarise


class Tensor:
    """Like a torch tensor that requires a gradient: NumPy cannot convert it, but it has `tolist`."""

    def __init__(self, values, dtype=np.float32):
        self.values = np.array(values, dtype=dtype)
        self.dtype = f"torch.{self.values.dtype}"

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad")

    def tolist(self):
        return self.values.tolist()


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(episode, "MAX_ROUNDS_IN_A_PIECE", 2)


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs five rounds of a learner with the given methods, under a cap of 0.3. Gives the failure, if any."""

    def call(out=tmp_path, **methods):
        monkeypatch.setattr(Fixed, "state_fields", ())
        for name, method in methods.items():
            monkeypatch.setattr(Fixed, name, method)
        chosen = setup("fixed", 5)
        chosen = replace(chosen, env=chosen.env | {"max_payments": [0.3, 0.3]})
        return "".join(Job(chosen, (0,), out).run().values())

    return call


def failing_at(count, offer):
    calls = itertools.count(1)

    def ask(_):
        if next(calls) == count:
            raise RuntimeError("stopped")
        return offer()

    return ask


@pytest.mark.parametrize(
    "contract",
    [
        np.float32([0, 0.3]),
        np.float16([0, 0.3]),
        np.float32([-1e-8, 0.3]).tolist(),
        Tensor([0, 0.3]),
        [Tensor(0), Tensor(0.3)],
    ],
)
def test_a_payment_that_rounding_put_past_its_bound_is_posted_at_the_bound(run, contract, tmp_path, capsys):
    ask = failing_at(4, lambda: Offer(contract, Tensor(2, np.int64)))
    assert "stopped" in run(ask=ask, recommend=lambda _: contract)
    assert not run() and not capsys.readouterr().err  # The replay agrees with what was posted.
    assert np.stack(load_results(tmp_path)["contract"]).tolist() == [[0, 0.3]] * 5
    assert load_summary(tmp_path)["recommended"][0].tolist() == [0, 0.3]


@pytest.mark.parametrize("contract", [[0, 0.30001], np.float32([0, 0.30001]), [-1e-5, 0], np.float16([0, 0.32])])
def test_a_payment_that_is_really_past_its_bound_still_fails(run, contract):
    assert "Fixed.ask() offered" in run(ask=lambda _: Offer(contract))


def test_tensors_and_arrays_are_logged_as_they_were_in_their_round(run, tmp_path):
    counter = np.zeros(1)

    def diagnostics(_):
        counter[0] += 1
        return {"loss": Tensor(0.5), "row": Tensor([1, 2]), "grid": np.eye(2), "view": counter, "bare": counter[0, ...]}

    assert not run(diagnostics=diagnostics)
    (table,) = logs(tmp_path).values()
    assert table.select(["loss", "row", "grid", "view", "bare"]).to_pylist() == [
        {"loss": 0.5, "row": [1, 2], "grid": [[1, 0], [0, 1]], "view": [count], "bare": count} for count in range(1, 6)
    ]


def test_a_market_may_answer_with_tensors(run, tmp_path, monkeypatch):
    monkeypatch.setattr(FiniteMarket, "sample", lambda *_: Tensor([0, 1], np.int64))
    monkeypatch.setattr(FiniteMarket, "expected_utility", lambda *_: Tensor(0.25))
    monkeypatch.setattr(FiniteMarket, "diagnostics", lambda *_: {"effort": Tensor(0.5)})
    assert not run()
    assert load_results(tmp_path, ["agents", "expected_utility", "effort"]).to_numpy().tolist() == [[1, 0.25, 0.5]] * 5


@pytest.mark.parametrize("values", [[object()] * 5, [1j] * 5, [1.0, "a", 1.0, 1.0, 1.0], [1.0, 1.0, "a", "a", "a"]])
def test_a_diagnostic_that_no_column_can_hold_is_named(run, values):
    remaining = iter(values)
    failure = run(diagnostics=lambda _: {"odd_one": next(remaining)})
    assert "diagnostic" in failure and "odd_one" in failure and "Arrow" not in failure


def test_a_description_that_json_cannot_hold_is_named(run, monkeypatch):
    monkeypatch.setattr(FiniteMarket, "describe", lambda _: {"kinds": {1, 2}})
    assert "cannot hold the set {1, 2}; describe()" in run()


def global_offer():
    return Offer([0, random.uniform(0, 0.3)])


def test_two_different_logs_of_one_episode_get_a_warning_and_a_copy_gets_none(run, tmp_path):
    assert not run(tmp_path / "a", ask=lambda _: global_offer())
    shutil.copytree(tmp_path / "a", tmp_path / "a-copy")
    assert len(load_summary(tmp_path)) == 1
    assert not run(tmp_path / "b")
    for load in (load_summary, load_results):
        with pytest.warns(UserWarning, match=r"/b/fixed.* has the settings and seed of .*/a/fixed.*global generator"):
            load(tmp_path)


def test_a_resume_that_discards_saved_rounds_says_so_at_once_and_in_the_summary(run, tmp_path, capsys):
    assert "stopped" in run(ask=failing_at(5, global_offer))
    assert not run()
    warning = capsys.readouterr().err
    assert "Fixed did not repeat its 4 saved rounds, so they are discarded" in warning and "global generator" in warning
    assert "in 1 seed the learner did not repeat" in summarise(load_groups(tmp_path.rglob(log.LOG_NAME)))


def test_a_resume_past_a_damaged_piece_says_what_runs_again(run, tmp_path, capsys):
    assert "stopped" in run(ask=failing_at(5, lambda: Offer([0, 0.1])))
    next(tmp_path.rglob("piece-000001")).write_bytes(b"torn")
    assert not run()
    assert "damaged or missing, so the rounds from 3 run again" in capsys.readouterr().err
