"""What users of Hydra do out of habit."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from running import LAUNCHERS, failing, launch
from support import COMMAND, ROOT, command, logs, refused

from contract_bandits import load_results, load_summary

SMALL = ["-cd", "own", "horizon=2", "seeds=quick"]
pytestmark = pytest.mark.usefixtures("own")


def test_each_swept_experiment_has_its_own_sweeper_params(cli):
    assert cli("run", "-m", "experiment=betas,meshes", *SMALL)[0] == 0
    by_algo = dict(list(load_summary("outputs").groupby("algo")))
    assert sorted(by_algo["hgpucb"]["algo.beta"]) == [1, 3] and sorted(by_algo["zooming"]["algo.mesh"]) == [
        0.1,
        0.2,
        0.4,
    ]


def test_sweeper_params_without_a_sweep_get_a_warning(cli):
    _, output, errors = cli("run", "experiment=betas", *SMALL)
    assert "1 to run" in output and errors.startswith("warning: hydra.sweeper.params") and "-m" in errors


@pytest.mark.slow
def test_a_swept_config_has_its_own_launcher(cli, own):
    (own / "experiment" / "pool.yaml").write_text(
        "# @package _global_\ndefaults:\n- override /hydra/launcher: submitit_local"
    )
    assert cli("run", "-m", "experiment=betas,pool", *SMALL)[0] == 0
    assert len(logs("outputs")) == 3 and len(list(Path("outputs").rglob("*_result.pkl"))) == 1


def test_a_swept_config_cannot_have_its_own_callbacks(cli, own):
    (own / "experiment" / "pool.yaml").write_text("# @package _global_\ndefaults:\n- override /hydra/callbacks: record")
    with refused("unsupported", "hydra.callbacks", "experiment=pool"):
        failing(cli, "run", "-m", "experiment=betas,pool", *SMALL)


@pytest.mark.parametrize(
    "line",
    [
        "-m algo=zooming,grid_ucb algo.mesh=0.2",
        pytest.param(
            "experiment=league env.half=reporting env.index=0 algo=zooming,grid_ucb algo.mesh=0.2",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_setting_may_belong_to_configs_that_only_the_sweep_chooses(cli, line):
    assert cli("run", *line.split(), *SMALL)[0] == 0
    found = load_results("outputs", ["algo", "algo.mesh"]).drop_duplicates()
    assert found.to_numpy().tolist() == [["grid_ucb", 0.2], ["zooming", 0.2]]


@pytest.mark.slow
def test_one_sweep_has_one_time(cli):
    cli("run", "-m", "algo.beta=1,2", "env=highlow,crowd", "out=x/${now:%S-%f}", *SMALL)
    (folder,) = Path("x").iterdir()
    assert len(logs(folder)) == 4


@pytest.mark.parametrize(
    "name", ["1.10", *(pytest.param(name, marks=pytest.mark.slow) for name in ("2024_01_05", "1e3", "7"))]
)
def test_a_folder_s_name_is_never_a_number(cli, own, name):
    for arguments in ([f"out={name}"], ["-m", f"out={name},other"], [f"hydra.run.dir={name}"], ["experiment=named"]):
        (own / "experiment" / "named.yaml").write_text(f"# @package _global_\nout: {name}")
        assert cli("run", *arguments, *SMALL)[0] == 0 and len(logs(name)) == 1
        shutil.rmtree(name)


def test_hydra_s_folder_gets_the_results_unless_out_is_given(cli):
    cli("run", "experiment=elsewhere", *SMALL)
    assert len(logs("mine/2.0")) == 1 and Path("mine/2.0/.hydra/config.yaml").exists()
    cli("run", "-m", "algo.beta=3,4", "hydra.sweep.dir=both", "out=results", *SMALL)
    assert (len(logs("both")), len(logs("results"))) == (0, 2) and Path("both/multirun.yaml").exists()


def test_hydra_leaves_no_empty_folders(cli):
    cli("run", *SMALL)
    cli("run", "-m", "env=highlow,crowd", *SMALL)
    assert sorted(path.name[:-11] for path in Path("outputs/runs").iterdir()) == ["hgpucb-crowd", "hgpucb-highlow"]
    assert sorted(path.name for path in Path().iterdir()) == ["outputs", "own"]


def test_a_job_in_another_folder_still_finds_its_files_and_its_results(cli):
    Path("s.csv").write_text("start,end,kWh\n2024-05-23T17:00+02,2024-05-23T23:00+02,5")
    arguments = ["run", "env=v2g_market", "env.sessions=s.csv", "algo=fixed", "out=here", *SMALL]
    assert cli(*arguments, "hydra.job.chdir=true")[0] == 0
    assert "0 to run, 1 already" in cli(*arguments)[1]


@pytest.mark.parametrize("launcher", [*LAUNCHERS, pytest.param("submitit_local", marks=pytest.mark.slow)])
def test_a_learner_sees_its_job_s_folder_environment_and_number_after_a_resume(cli, launcher):
    arguments = ["run", "-m", "algo=probe", "algo.act=look", "algo.note=a,b,c", *SMALL]
    arguments += ["+hydra.job.env_set.COLOUR=red", "hydra.job.chdir=true", "hydra.sweep.dir=jobs", "out=out"]
    arguments += [
        "hydra/callbacks=record",
        "seeds.count=2",
        "seeds_per_job=1" if launcher == "joblib" else "seeds_per_job=2",
    ]
    assert launch(cli, launcher, *arguments)[0] == 0
    summary = load_summary("out")
    for path in summary[summary["algo.note"] != "b"]["path"]:
        Path(path).unlink()
    assert "4 to run, 2 already" in launch(cli, launcher, *arguments)[1]
    seen = load_results("out", ["algo.note", "num", "cwd", "colour"]).drop_duplicates().to_numpy().tolist()
    assert sorted(seen) == [[note, n, str(Path("jobs", str(n)).absolute()), "red"] for n, note in enumerate("abc")]


@pytest.mark.slow
@pytest.mark.parametrize(("out", "folder"), [("null", "outputs/runs"), ("x", "x")])
def test_a_launcher_s_settings_may_be_built_on_out(cli, out, folder):
    launcher = ["hydra/launcher=submitit_local", "hydra.launcher.submitit_folder=${out}/cluster"]
    assert cli("run", "-m", *launcher, f"out={out}", *SMALL)[0] == 0
    assert len(logs(folder)) == len(list(Path(folder, "cluster").glob("*_result.pkl"))) == 1


@pytest.mark.slow
def test_a_copy_of_the_released_primary_config_keeps_every_guarantee(cli, own):
    shutil.copy(ROOT / "conf" / "config.yaml", own / "copy.yaml")
    cli("run", *SMALL)
    assert "0 to run" in cli("run", "-cn", "copy", *SMALL)[1]
    assert "beta.png" in cli("run", "-cn", "copy", "experiment=beta", *SMALL)[1]


def test_configs_and_code_are_found_through_the_search_path_and_the_config_path(cli, own):
    folder = own.absolute()
    assert cli("run", f"hydra.searchpath=['file://{folder}']", "algo=greedy", "horizon=2")[0] == 0
    shutil.copytree(ROOT / "conf", own, dirs_exist_ok=True)
    assert "0 to run" in cli("run", "--config-path", folder, "algo=greedy", "horizon=2")[1]


def test_the_released_targets_of_tables_still_work(cli):
    target = "experiment.table._target_=contract_bandits.experiment.tables.best_response"
    assert "fig3_best_response.png" in cli("run", "experiment=fig3_best_response", target)[1]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_as_windows_saves_it_keeps_its_header(cli, own, encoding):
    (own / "experiment" / "saved.yaml").write_text("# @package _global_\nout: café", encoding=encoding, newline="\r\n")
    assert cli("run", "experiment=saved", *SMALL)[0] == 0 and len(logs("café")) == 1


def multiplied(reference, anchor=""):
    lines = [f"a{n}: {anchor.format(n)} [{', '.join([reference.format(n - 1)] * 9)}]" for n in range(1, 12)]
    return "\n".join([f"a0: {anchor.format(0)} x", *lines])


@pytest.mark.parametrize(
    ("text", "kind", "fact"),
    [
        ("a: " + "[" * 50_000 + "]" * 50_000, "too_large", "32 levels"),
        (multiplied("*a{}", "&a{}"), "too_large", ["aliases", "20,000"]),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(100)), "too_large", "32 levels"),
        ("a: &a [*a]", "damaged_file", "*a"),
        (multiplied("'${{algo.a{}}}'"), "too_large", ["interpolations", "20,000"]),
        (multiplied("'${{..a{}}}'"), "too_large", ["interpolations", "20,000"]),
        ("defaults:\n- hard", "too_large", "includes itself"),
        ("#" * 10_000_001, "too_large", "10,000,000 bytes"),
        ("a: [1\nb: 2", "damaged_file", ["hard.yaml", "line 2"]),
        ("a: 1\nb: caf\xe9", "damaged_file", ["line 2", "UTF-8"]),
    ],
    ids=range(10),
)
def test_a_config_that_cannot_be_built_is_refused(cli, own, text, kind, fact):
    (own / "algo" / "hard.yaml").write_text(text, encoding="latin-1")
    with refused(kind, naming=fact):
        failing(cli, "run", "algo=hard", *SMALL)


def test_defaults_lists_that_multiply_are_refused(cli, own):
    for level in range(25):
        (own / "algo" / f"f{level}.yaml").write_text(f"defaults:\n- f{level + 1}@a\n- /algo@b: f{level + 1}")
    with refused("too_large", naming="500 configs"):
        failing(cli, "run", "algo=f0", *SMALL)


def test_a_callback_sees_the_folder_that_the_jobs_will_use(cli):
    cli("run", "-m", "+hydra.callbacks.a._target_=probes.Stamp", "hydra.sweep.subdir=${hydra.job.id}", *SMALL)
    (folder,) = Path("outputs/runs/.launches").iterdir()
    assert (folder / "stamp").exists() and (folder / "0").exists()


@pytest.mark.slow
def test_verbose_shows_a_learner_s_log():
    assert "asked" in command("run", "algo=probe", "hydra.verbose=probes", *SMALL).stderr


def test_glob_finds_a_name_with_any_letters(cli, own):
    shutil.copy(own / "algo" / "probe.yaml", own / "algo" / "βeta.yaml")
    assert "βeta on highlow" in cli("run", "-m", "algo=glob(*eta)", *SMALL)[1]


def test_aliases_within_the_limit_work(cli, own):
    (own / "algo" / "twice.yaml").write_text("_target_: probes.Probe\nact: &same nothing\nnote: *same")
    assert cli("run", "algo=twice", *SMALL)[0] == 0


@pytest.mark.slow
def test_output_in_a_code_page_escapes_what_it_lacks_and_an_export_loses_nothing():
    def output(*arguments):
        environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
        return subprocess.run([COMMAND, *arguments], env=environment, capture_output=True, check=True).stdout

    assert b"The theoretical \\u03b2" in output("run", "experiment=beta", "out='\u0141\u00f3d\u017a'", *SMALL)
    assert b"\\u0141\xf3d\\u017a" in output("plot", "\u0141\u00f3d\u017a")
    output("campaign", "new", "c.db", "--outcome", "nie=0", "--outcome", "ładuje=5", "--max-payment", "3")
    assert b"\\u0142aduje=" in output("campaign", "offer", "c.db")
    assert "pay_ładuje" in output("campaign", "export", "c.db").decode()


COMPLETIONS = [
    ("contract-bandits run algo=grid_u", "algo=grid_ucb algo=grid_ucb_scaled"),
    ("contract-bandits figures hydra/launcher=sl", "hydra/launcher=slurm"),
    ("contract-bandits st", "status"),
    ("contract-bandits plot out", ""),
    ("contract-bandits run --con", ""),
    ("python -m run algo=zooming -m env=crowd,highlow algo.me", "algo.mesh="),
    ("python -m run -cd own algo=gre", "algo=greedy"),
    ("python other.py algo=", ""),
]


@pytest.mark.parametrize(("line", "expected"), COMPLETIONS)
def test_the_answer_to_a_shell_s_query(cli, monkeypatch, line, expected):
    monkeypatch.setenv("COMP_LINE", line)
    status, output, errors = cli("-sc", "query=bash")
    assert (status, output.split(), errors) == (0, expected.split(), "")


@pytest.mark.slow
@pytest.mark.parametrize(("line", "expected"), COMPLETIONS)
def test_tab_completion_in_bash(line, expected):
    script = """
        eval "$(python -m run -sc install=bash)"
        COMP_LINE=$1 COMP_WORDS=($1)
        COMP_CWORD=$((${#COMP_WORDS[@]} - 1))
        $(complete -p "${COMP_WORDS[0]}" | sed 's/.* -F \\([^ ]*\\).*/\\1/')
        echo "${COMPREPLY[@]}"
    """
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    result = subprocess.run(["bash", "-c", script, "bash", line], env=environment, capture_output=True, text=True)
    files = [name for name in result.stdout.split() if Path(name).exists()]
    assert (result.stdout.split(), result.stderr) == (expected.split() + files, "")
