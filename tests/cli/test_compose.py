"""Composing the configs from a notebook."""

from pathlib import Path

import hydra
import numpy as np
import pytest
from support import refused

from contract_bandits import compose, load_results
from contract_bandits.runner.compat.versions import main_options

pytestmark = pytest.mark.usefixtures("own")


@pytest.mark.parametrize("overrides", [["algo.beta=1.5", "env=crowd"], ["algo=greedy", "env=keen"]])
def test_a_notebook_s_loop_repeats_the_runner_s_log(cli, overrides):
    config = compose(*overrides, "horizon=12", config_dir="own")
    assert [path.name for path in Path().iterdir()] == ["own"]
    learner_rng, market_rng = np.random.default_rng(3).spawn(2)
    market = config.market()
    learner = config.learner(market, learner_rng)
    contracts = []
    for _ in range(config.horizon):
        contract, agents = learner.ask()
        learner.tell(contract, market.sample(contract, agents, market_rng))
        contracts.append(contract.tolist())
    cli("run", "-cd", "own", *overrides, "horizon=12", "seeds.first=3", "seeds.count=1")
    assert np.stack(load_results("outputs")["contract"]).tolist() == contracts


def test_it_works_inside_a_notebook_s_own_hydra_and_leaves_that_alone(tmp_path):
    (tmp_path / "theirs.yaml").write_text("colour: red")
    version = {key: value for key, value in main_options().items() if key == "version_base"}
    with hydra.initialize_config_dir(str(tmp_path), **version):
        assert compose("env=v2g").horizon_unit == "agents"
        assert hydra.compose("theirs") == {"colour": "red"}


@pytest.mark.parametrize(
    ("override", "kind", "key", "fact"),
    [
        ("algo=hgp", "unknown_config", "algo", "algo/hgp"),
        ("algo.bta=1", "unknown_setting", "algo.bta", "algo.beta"),
        ("algo=fixed,zooming", "several_values", "algo", "compose"),
        ("horizon=0", "bad_value", "horizon", "greater"),
        (["algo=fixed"], "bad_override", None, 'compose("algo=zooming", "env=crowd")'),
    ],
)
def test_a_mistake_is_named(override, kind, key, fact):
    with refused(kind, key, fact):
        compose(override)
