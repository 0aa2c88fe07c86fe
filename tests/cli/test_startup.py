"""What a command loads. How long that takes is for the benchmarks."""

import subprocess
import sys

import pytest


def printed(code, folder):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=folder).stdout


def loaded_by(folder, *commands):
    """The modules that some commands load between them."""
    code = f"""
import contextlib, sys
from contract_bandits.cli.main import main
for arguments in {commands}:
    with contextlib.suppress(SystemExit):
        assert main(arguments) == 0
print(*sys.modules)"""
    return set(printed(code, folder).splitlines()[-1].split())


def test_help_loads_no_numerical_library(tmp_path):
    commands = [["--help"], *([name, "--help"] for name in ("run", "figures", "plot", "status"))]
    assert not loaded_by(tmp_path, *commands) & {"numpy", "pydantic", "pyarrow"}


@pytest.fixture(scope="module")
def after_a_run(tmp_path_factory):
    """The folder of a run in a process of its own, the modules that it loaded, and what it left as it was."""
    code = """
import gc, sys, types
from contract_bandits.cli.main import main
before = gc.get_threshold(), gc.get_freeze_count()
sys.argv = ["contract-bandits", "run", "horizon=3", "seeds.count=2", "out=logs"]
assert main() == 0
print(*sys.modules)
import numpy, scipy
modules = [value for value in [*vars(numpy).values(), *vars(scipy).values()] if isinstance(value, types.ModuleType)]
print((gc.get_threshold(), gc.get_freeze_count()) == before, all(type(each) is types.ModuleType for each in modules))"""
    folder = tmp_path_factory.mktemp("run")
    *_, modules, unchanged = printed(code, folder).splitlines()
    return folder, set(modules.split()), unchanged


def test_a_run_and_its_status_load_only_what_they_need(after_a_run):
    folder, loaded, _ = after_a_run
    assert "scipy.linalg" in loaded and not loaded & {"pandas", "matplotlib", "joblib", "tqdm", "pyscipopt"}
    assert not loaded_by(folder, ["status", "logs"]) & {"pandas", "scipy", "hydra", "pydantic"}


def test_a_command_leaves_the_libraries_and_the_garbage_collector_as_they_are(after_a_run):
    assert after_a_run[-1] == "True True"


def test_every_public_name_is_there_after_a_bare_import(tmp_path):
    code = """
import contract_bandits as package
print(package.checks.UserError is package.UserError, package.protocol.Offer is package.Offer, hasattr(package, "x"))
print(all(getattr(package, name).__name__ == name and name in dir(package) for name in package.__all__))"""
    assert printed(code, tmp_path) == "True True False\nTrue\n"
