"""Each command line gives the same jobs, configs and callbacks through us as through a bare Hydra application."""

import contextlib
import functools
import json
import shlex
import subprocess
import sys
from pathlib import Path

import hydra
import pytest
from support import COMMAND, ROOT

BARE = f"""
import hydra
from contract_bandits.runner.compat.application import help_as_text
from contract_bandits.runner.compat.versions import main_options

@hydra.main({str(ROOT / "conf")!r}, "config", **main_options())
def task(config):
    return 1.0

with help_as_text():
    task()
"""
LINES = [
    "",
    "algo=zooming env=crowd algo.mesh=0.25 seeds.count=2",
    "env=suite env.index=1 ++algo.beta=3 ~algo.reuse +algo.reuse=0.1 algo.first_contract=[0,0.1,0.2]",
    "algo=probe 'algo.note=${oc.env:SHAPE}-${horizon}' hydra.job.env_set={} +hydra.job.env_set.COLOUR=red",
    "algo=probe 'algo.note=${hydra:runtime.choices.env}' hydra.job.env_copy=[SHAPE]",
    "experiment=elsewhere",
    "experiment=betas",
    "--config-name primary",
    "-m algo=fixed,zooming env=highlow,crowd",
    "-m 'algo=glob(grid*)' 'env=glob(high*,exclude=*2)'",
    "-m 'algo.beta=range(0.5,1.5,0.5)' 'algo.repeats=sort(5,2,3,reverse=true)'",
    "-m 'algo.beta=choice(1,theory)' 'seeds.first=int(range(2))' algo.beta=2,4",
    "-m algo=fixed 'algo.contract=[0,0.1],[0,0.2],null' checkpoint_seconds=1,2",
    "-m algo=probe \"algo.note='a,b',c\\ d,{x:1}\"",
    "-m experiment=betas env=highlow,crowd",
    "-m experiment=betas algo.beta=5",
    "experiment=meshes",
    "hydra.mode=MULTIRUN algo=fixed,zooming",
    "-m hydra/sweeper=basic hydra.sweeper.max_batch_size=2 algo.repeats=2,3,4",
    "-m algo=probe env=highlow,crowd 'algo.note=${hydra:job.num}' 'out=by/${hydra:job.override_dirname}'",
    "-m algo.beta=1,2 hydra.job.chdir=true hydra.sweep.dir=all 'hydra.sweep.subdir=${algo.beta}'",
    "-m algo=fixed,zooming,probe hydra/launcher=joblib hydra.launcher.n_jobs=2",
    "-m hydra/sweeper=optuna hydra.sweeper.n_trials=4 hydra.sweeper.sampler.seed=3 'algo.beta=interval(0.5,4)'",
]
QUICK = ["-m experiment=betas algo.beta=5"]


def events(program, line, folder, own):
    """What the callback records when `program` runs the `line` in `folder`."""
    folder.mkdir(exist_ok=True)
    words = shlex.split(line)
    flags = words[: 1 if line.startswith("-m") else 2 if line.startswith("--") else 0]
    common = ["-cd", str(own), "hydra/callbacks=record", "horizon=2", "seeds=quick"]
    with contextlib.chdir(folder):
        program(*flags, *common, *words[len(flags) :])
    paths = list((folder / "events").iterdir())
    found = [json.loads(text) for text in sorted(path.read_text() for path in paths)]
    for path in paths:
        path.unlink()
    return found


def in_a_process(*arguments):
    result = subprocess.run(arguments, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize(
    "line", [pytest.param(line, marks=[] if line in QUICK else pytest.mark.slow) for line in LINES]
)
def test_the_jobs_are_hydra_s(line, cli, own, tmp_path, monkeypatch):
    def ours(*arguments):
        if "joblib" in line or "optuna" in line:  # They leave workers and loggers behind.
            in_a_process(COMMAND, "run", *arguments)
        else:
            status, _, errors = cli("run", *arguments)
            assert status == 0, errors

    own = own.absolute()
    monkeypatch.setenv("PYTHONPATH", str(own))
    monkeypatch.setenv("SHAPE", "round")
    Path("bare.py").write_text(BARE)
    bare = functools.partial(in_a_process, sys.executable, tmp_path / "bare.py")
    # Hydra 1.4 no longer lets a group's config make the run a sweep. We still do, as if it had -m.
    needs_flag = line == "experiment=meshes" and not hydra.__version__.startswith("1.3")
    expected = events(bare, f"-m {line}" if needs_flag else line, tmp_path / "bare", own)
    assert len(expected) >= 3
    assert events(ours, line, tmp_path / "ours", own) == expected
    if "joblib" in line:  # Also when nothing is left to launch.
        assert events(ours, line, tmp_path / "ours", own) == expected
