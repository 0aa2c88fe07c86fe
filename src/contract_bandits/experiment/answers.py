"""Checking what a learner or a market returns, and turning it into plain numbers.

Users' code may answer with lists, with arrays of any precision, or with the tensors of another library.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from contract_bandits.exceptions import UserError
from contract_bandits.protocol import Floats, Learner

# A payment may pass its bound by this much, and is posted as it is.
DOUBLE_ROUNDING = 1e-12
# By this much, it is taken to mean the bound: in single precision 0.3 is 0.30000001.
SINGLE_ROUNDING = 1e-6
SCALARS = (float, np.float64, bool, int, str, type(None))


def plain(value: Any) -> Any:
    """`value` with tensors as numbers or lists. It shares nothing with its source, which may change it later."""
    if isinstance(value, np.generic):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 1:
        return value.copy()
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return value.tolist() if hasattr(value, "tolist") else value


def as_floats(given: Any) -> Floats:
    """A new array, or NaN if `given` is not made of numbers."""
    try:
        return np.array(given if isinstance(given, np.ndarray) else plain(given), dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def checked_contract(given: Any, bounds: Floats, learner: Learner, action: str) -> Floats:
    """The contract to post for what the learner gave. `action` is such as "ask() offered", for the message."""
    contract = as_floats(given)
    if contract.shape == bounds.shape:
        ceiling = bounds if learner.stays_in_box else np.finfo(float).max
        if ((contract >= 0) & (contract <= ceiling + DOUBLE_ROUNDING)).all():
            return contract
        nearest = np.clip(contract, 0, ceiling)
        if (np.abs(contract - nearest) <= _rounding_of(given)).all():
            return nearest
    raise UserError(f"{type(learner).__name__}.{action} {contract}; payments must lie between 0 and {bounds}")


def _rounding_of(given: Any) -> float:
    is_half_precision = str(getattr(given, "dtype", "")).endswith("float16")
    return 1e-2 if is_half_precision else SINGLE_ROUNDING


def checked_agents(given: Any, learner: Learner) -> int:
    """The number of agents that the learner asked for."""
    agents = given if type(given) is int else plain(given)
    if not (isinstance(agents, int | np.integer) and agents >= 1):
        raise UserError(f"{type(learner).__name__}.ask() asked for {given!r} agents; it must be a whole number from 1")
    return int(agents)


def checked_interval(given: Any, learner: Learner) -> list[float] | None:
    """The ends of the learner's interval for its recommendation, if it has one."""
    if given is None:
        return None
    ends = as_floats(given)
    if ends.shape != (2,) or not ends[0] <= ends[1]:
        name = type(learner).__name__
        raise UserError(f"{name}.recommendation_interval() gave {given!r}; it must be (low, high), or None")
    return ends.tolist()


def plain_diagnostics(given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a learner's or a market's extra log columns. `rows` refuses those that a log cannot hold."""
    return {name: value if type(value) in SCALARS else plain(value) for name, value in dict(given).items()}
