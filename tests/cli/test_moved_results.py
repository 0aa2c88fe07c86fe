"""Results that lie on another disk, behind links, or in a folder that cannot be written to."""

import os
import shutil
from pathlib import Path

import pytest
from running import failing, played
from support import refused, setup

from contract_bandits import load_results, load_summary, v2g

RUN = ["run", "algo=fixed", "horizon=3", "seeds.count=2", "out=out"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    for algo in ("fixed", "zooming"):
        played(setup(algo, 3), out, seeds=2)
    return out


@pytest.fixture(autouse=True)
def out(results, tmp_path):
    """A copy of those results in the current folder."""
    shutil.copytree(results, tmp_path / "out")


def move_and_link(pattern):
    path = next(Path().glob(pattern))
    Path("disk").mkdir(exist_ok=True)
    moved = Path(shutil.move(path, "disk")).absolute()
    path.symlink_to(moved)
    return moved


@pytest.mark.parametrize("moved", ["out", "out/fixed-*", "out/fixed-*/seed-1", "out/fixed-*/seed-1/rounds.parquet"])
def test_every_command_counts_what_was_moved_and_linked_back(cli, moved):
    move_and_link(moved)
    assert "0 to run, 2 already" in cli(*RUN)[1]
    assert cli("status", "out")[1] == "4 finished, 0 unfinished, 0 failed\n"
    assert (len(load_summary("out")), len(load_results("out"))) == (4, 12)
    assert cli("plot", "out")[0] == 0
    assert "fixed on highlow: 3 rounds, 2 seeds" in Path("out/plots/report.html").read_text("utf-8")


def test_links_within_the_folder_and_back_above_it_add_nothing(cli):
    played(setup("fixed", 2), "beside")
    Path("out/a-latest").symlink_to(next(Path("out").glob("fixed-*")).name)
    Path("out/itself").symlink_to(".")
    Path("out/above").symlink_to("..")
    assert cli("status", "out")[1] == "4 finished, 0 unfinished, 0 failed\n"
    assert not any("latest" in path for path in load_summary("out")["path"])


@pytest.mark.parametrize("moved", ["out/fixed-*", "out/fixed-*/seed-1/rounds.parquet"])
def test_a_link_to_a_disk_that_is_gone_is_named_and_nothing_runs_again(cli, moved):
    move_and_link(moved)
    Path("disk").rename("unmounted")
    with pytest.warns(UserWarning, match=r"out/fixed-.* is a link to .*disk.*, which is missing"):
        assert len(load_summary("out")) < 4
    with pytest.warns(UserWarning, match="which is missing"):
        cli("status", "out")
    with refused("broken_link", naming=["out/fixed-", "disk"]):
        failing(cli, *RUN)


def test_a_folder_that_cannot_be_listed_is_named(cli, monkeypatch):
    scandir = os.scandir

    def refusing(path):
        if "fixed" in str(path):
            raise PermissionError(13, "Permission denied")
        return scandir(path)

    with monkeypatch.context() as patch, pytest.warns(UserWarning, match=r"cannot read out/fixed-.*Permission denied"):
        patch.setattr(os, "scandir", refusing)
        assert len(load_summary("out")) == 2


def test_a_folder_of_input_files_may_have_linked_parts_too(tmp_path):
    for day, folder in ((1, tmp_path / "prices"), (2, tmp_path / "archive")):
        folder.mkdir()
        rows = [f"2024-01-0{day}T{hour:02}:00Z,{hour}" for hour in range(24)]
        (folder / "day.csv").write_text("\n".join(["time,price EUR/MWh", *rows]))
    (tmp_path / "prices" / "older").symlink_to(tmp_path / "archive")
    assert len(v2g.read_prices(tmp_path / "prices")) == 48


def test_plot_writes_nothing_beside_the_results_if_it_is_given_another_folder(cli):
    Path("out/plots").touch()  # It blocks the usual folder even for root, whom permissions do not stop.
    with refused("unwritable", "--out", "out/plots"):
        failing(cli, "plot", "out")
    before = sorted(Path("out").rglob("*"))
    assert "Report: mine/new/report.html" in cli("plot", "out", "--out", "mine/new")[1]
    assert {path.suffix for path in Path("mine/new").iterdir()} == {".png", ".pdf", ".csv", ".html"}
    assert sorted(Path("out").rglob("*")) == before
