"""Turning what users' code returns into plain numbers.

It may answer with lists, with arrays of any precision, or with the tensors of another library.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def as_floats(given: Any) -> NDArray[np.float64]:
    """A new array, or NaN if `given` is not made of numbers."""
    try:
        return np.array(given if isinstance(given, np.ndarray) else plain(given), dtype=float)
    except (TypeError, ValueError):
        return np.array(np.nan)


def plain_diagnostics(given: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of a learner's or a market's extra log columns. The log refuses those that it cannot hold."""
    return {name: value if type(value) in SCALARS else plain(value) for name, value in dict(given).items()}
