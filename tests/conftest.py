import gc
import os

import numpy as np
import pandas as pd
import pytest
from support import reference
from threadpoolctl import threadpool_limits


def pytest_addoption(parser):
    parser.addoption(
        "--shift-seeds",
        type=int,
        default=0,
        metavar="N",
        help="add N to every seed, to find a test that passes by one seed's luck",
    )


def pytest_configure(config):
    if shift := config.getoption("--shift-seeds"):
        np.random.default_rng = shifted(np.random.default_rng, shift)


def pytest_runtest_setup(item):
    if item.config.getoption("--shift-seeds") and item.get_closest_marker("fixed_seeds"):
        pytest.skip("its seeds cannot be shifted")


def pytest_collection_finish():
    """Hydra makes so many objects that the garbage collector would take a tenth of these tests' time."""
    gc.freeze()
    gc.set_threshold(20_000)


def shifted(default_rng, shift):
    def generator(seed=None):
        if isinstance(seed, int | np.integer):
            return default_rng(int(seed) + shift)
        return default_rng([*seed, shift] if isinstance(seed, list) else seed)

    return generator


@pytest.fixture(scope="session", autouse=True)
def isolated(tmp_path_factory):
    """No test touches the user's cache, and none fights the other workers for cores."""
    os.environ["CONTRACT_BANDITS_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder. Gives (status, output, errors)."""
    from contract_bandits.cli.main import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture(params=["real", "made up"])
def ultimatum_panel(request, tmp_path):
    """A file in which 97 people each answer many times to payments of 1 to 10, some far more often than others."""
    if request.param == "real":
        return reference("data/experiments/ultimatum-panel.csv")
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(97), 10 * rng.integers(5, 25, 97))
    payment = np.arange(len(person)) % 10 + 1
    accepted = payment > rng.normal(3, 3, 97)[person] + rng.normal(0, 0.5, len(person))
    table = pd.DataFrame({"person": person, "payment": payment, "accepted": accepted.astype(int)})
    table.to_csv(tmp_path / "panel.csv", index=False)
    return tmp_path / "panel.csv"
