"""Each command line gives the same jobs, configs and callbacks through us as through a bare Hydra application."""

import json
import os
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


def events(program, line, folder, own):
    folder.mkdir(exist_ok=True)
    words = shlex.split(line)
    flags = words[: 1 if line.startswith("-m") else 2 if line.startswith("--") else 0]
    common = ["-cd", str(own), "hydra/callbacks=record", "horizon=2", "seeds=quick"]
    environment = os.environ | {"PYTHONPATH": str(own), "SHAPE": "round"}
    result = subprocess.run(
        [*program, *flags, *common, *words[len(flags) :]], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    paths = list((folder / "events").iterdir())
    found = [json.loads(text) for text in sorted(path.read_text() for path in paths)]
    for path in paths:
        path.unlink()
    return found


@pytest.mark.parametrize("line", LINES)
def test_the_jobs_are_hydra_s(line, own, tmp_path):
    Path("bare.py").write_text(BARE)
    # Hydra 1.4 no longer lets a group's config make the run a sweep. We still do, as if it had -m.
    needs_flag = line == "experiment=meshes" and not hydra.__version__.startswith("1.3")
    bare_line = f"-m {line}" if needs_flag else line
    expected = events([sys.executable, tmp_path / "bare.py"], bare_line, tmp_path / "bare", own.absolute())
    assert len(expected) >= 3
    assert events([COMMAND, "run"], line, tmp_path / "ours", own.absolute()) == expected
    if "joblib" in line:  # Also when nothing is left to launch.
        assert events([COMMAND, "run"], line, tmp_path / "ours", own.absolute()) == expected
