"""A learner's state as JSON and plain arrays, such that it comes back with the same types or not at all."""

import inspect
import itertools
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable
from typing import Any

import numpy as np

Arrays = dict[str, Any]
SEQUENCES = {kind.__name__: kind for kind in (list, tuple)}
MAPPINGS = {kind.__name__: kind for kind in (dict, OrderedDict, Counter)}
FACTORIES = {kind.__name__: kind for kind in (int, float, list, dict)}


class NotPlain(TypeError):
    """The value would not come back as it is."""


class Encoder:
    """Turns values into JSON, where each container is a pair of its kind and its contents."""

    def __init__(self) -> None:
        self.arrays: Arrays = {}
        self._mutable: dict[int, object] = {}  # Holding the values keeps their ids from being reused.

    def require_unshared(self, others: Iterable[object]) -> None:
        """Restoring makes new objects, so none may be a view of another, or be held by one of `others` too."""
        arrays = [array for array in self.arrays.values() if isinstance(array, np.ndarray)]
        shared = any(np.may_share_memory(*pair) for pair in itertools.combinations(arrays, 2))
        waiting, seen = list(others), set()
        while waiting and not shared:
            if id(other := waiting.pop()) in seen or callable(other) or inspect.ismodule(other):
                continue
            seen.add(id(other))
            shared = id(other) in self._mutable
            if isinstance(other, np.ndarray):
                shared = shared or any(np.may_share_memory(other, array) for array in arrays)
            elif isinstance(other, list | tuple | deque):
                waiting += other
            else:
                waiting += (other if isinstance(other, dict) else getattr(other, "__dict__", {})).values()
        if shared:
            raise NotPlain("shared state would come back as two objects")

    def encode(self, value: Any) -> Any:
        kind = type(value)  # A subclass would come back as its base.
        if value is None or kind in (bool, int, float, str):
            return value
        if not isinstance(value, tuple | np.generic):
            if id(value) in self._mutable:
                raise NotPlain("two names for one object would come back as two objects")
            self._mutable[id(value)] = value
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            self.arrays[name := str(len(self.arrays))] = value
            return ["array" if kind is np.ndarray else "scalar", name]
        if kind in SEQUENCES.values():
            return [kind.__name__, [self.encode(item) for item in value]]
        if kind in MAPPINGS.values():
            return [kind.__name__, [[self.encode(key), self.encode(item)] for key, item in value.items()]]
        if kind is defaultdict and value.default_factory in FACTORIES.values():
            return ["defaultdict", [value.default_factory.__name__, self.encode(dict(value))]]
        if kind is deque:
            return ["deque", [self.encode(list(value)), value.maxlen]]
        raise NotPlain(kind.__name__)


def decode(encoded: Any, arrays: Arrays) -> Any:
    if not isinstance(encoded, list):
        return encoded
    kind, contents = encoded
    if kind in ("array", "scalar"):
        return arrays[contents] if kind == "array" else arrays[contents][()]
    if kind in SEQUENCES:
        return SEQUENCES[kind](decode(item, arrays) for item in contents)
    if kind == "defaultdict":
        return defaultdict(FACTORIES[contents[0]], decode(contents[1], arrays))
    if kind == "deque":
        return deque(decode(contents[0], arrays), contents[1])
    return MAPPINGS[kind]({decode(key, arrays): decode(item, arrays) for key, item in contents})
