"""The settings that `HeteroscedasticGPUCB` shares with `GPUCB`. tests/gp has their numerics."""

import inspect

import numpy as np
import pytest
from support import refused

from contract_bandits import Problem
from contract_bandits.learners.gpucb import GPUCB, HeteroscedasticGPUCB


def test_the_shared_settings_have_the_same_types_and_defaults():
    shared = dict(inspect.signature(GPUCB).parameters)
    del shared["noise_variance"]
    parameters = inspect.signature(HeteroscedasticGPUCB).parameters
    assert {name: parameters[name] for name in shared} == shared


@pytest.mark.parametrize(("key", "reason"), [("nonsense", ()), ("noise_variance", "estimates the variance")])
def test_an_unknown_setting_is_refused_by_name(key, reason):
    with refused("unknown_setting", key, reason):
        HeteroscedasticGPUCB(Problem([0, 1], [1, 1]), np.random.default_rng(0), **{key: 0.1})
