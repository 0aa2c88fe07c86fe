"""What a command loads. How long that takes is for the benchmarks."""

import subprocess
import sys

import pytest


def printed(code, folder):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, cwd=folder).stdout


def loaded_by(folder, *arguments):
    code = f"""
import contextlib, sys
from contract_bandits.cli.main import main
with contextlib.suppress(SystemExit):
    assert main({list(arguments)}) == 0
print(*sys.modules)"""
    return set(printed(code, folder).splitlines()[-1].split())


@pytest.mark.parametrize("command", [[], ["run"], ["figures"], ["plot"], ["status"]])
def test_help_loads_no_numerical_library(command, tmp_path):
    assert not loaded_by(tmp_path, *command, "--help") & {"numpy", "pydantic", "pyarrow"}


def test_a_run_and_its_status_load_only_what_they_need(tmp_path):
    run = loaded_by(tmp_path, "run", "horizon=3", "seeds.count=2", "out=logs")
    assert "scipy.linalg" in run and not run & {"pandas", "matplotlib", "joblib", "tqdm", "pyscipopt"}
    assert not loaded_by(tmp_path, "status", "logs") & {"pandas", "scipy", "hydra", "pydantic"}


def test_a_command_leaves_the_libraries_and_the_garbage_collector_as_they_are(tmp_path):
    code = """
import gc, sys, types
from contract_bandits.cli.main import main
before = gc.get_threshold(), gc.get_freeze_count()
sys.argv = ["contract-bandits", "run", "horizon=2", "seeds=quick"]
assert main() == 0
import numpy, scipy
modules = [value for value in [*vars(numpy).values(), *vars(scipy).values()] if isinstance(value, types.ModuleType)]
print((gc.get_threshold(), gc.get_freeze_count()) == before, all(type(each) is types.ModuleType for each in modules))"""
    assert printed(code, tmp_path).endswith("True True\n")


def test_every_public_name_is_there_after_a_bare_import(tmp_path):
    code = """
import contract_bandits as package
print(package.checks.UserError is package.UserError, package.protocol.Offer is package.Offer, hasattr(package, "x"))
print(all(getattr(package, name).__name__ == name and name in dir(package) for name in package.__all__))"""
    assert printed(code, tmp_path) == "True True False\nTrue\n"
