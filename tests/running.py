"""Helpers for the tests of the runner and of the reports."""

import pkgutil
from pathlib import Path
from unittest import mock

import pytest
from matplotlib.figure import Figure
from support import command

from contract_bandits import UserError
from contract_bandits.cli.main import COMMANDS
from contract_bandits.experiment.job import Job
from contract_bandits.experiment.log import LOG_NAME
from contract_bandits.report.runs import load_groups

LAUNCHERS = ["basic", pytest.param("joblib", marks=pytest.mark.slow)]


def launch(cli, launcher, *arguments):
    """Like `cli`. A launcher with workers gets a process of its own, or they would outlive the test and its folder."""
    if launcher == "basic":
        return cli(*arguments, "hydra/launcher=basic")
    result = command(*arguments, f"hydra/launcher={launcher}")
    return result.returncode, result.stdout, result.stderr


def failing(cli, verb, *arguments, before_any_output=True):
    """Run a command that must end with one line and status 2, and raise the error behind that line."""
    name = f"contract_bandits.{COMMANDS[verb].function}"
    function = pkgutil.resolve_name(name)
    caught = []

    def recording(words):
        try:
            return function(words)
        except UserError as error:
            caught.append(error)
            raise

    with mock.patch(name.replace(":", "."), recording):
        status, output, errors = cli(verb, *arguments)
    assert status == 2 and len(caught) == 1, errors
    assert errors.splitlines() == [f"error: {caught[0]}"]
    assert not (before_any_output and output)
    raise caught[0]


def played(chosen, out, seeds=1):
    """The group of a setup's first seeds. It spares the time that Hydra takes to compose a command."""
    job = Job(chosen, tuple(range(seeds)), Path(out))
    assert not job.run()
    (group,) = load_groups(folder / LOG_NAME for folder in job.folders())
    return group


def draw_roughly(monkeypatch):
    """Have each figure drawn once, small and without its layout, which is most of a figure's cost."""
    save = Figure.savefig

    def rough(figure, path, format, **_):
        figure.set_layout_engine("none")
        if format == "png":
            save(figure, path, format=format, dpi=20)
        else:
            Path(path).touch()

    monkeypatch.setattr(Figure, "savefig", rough)
