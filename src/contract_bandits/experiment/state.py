"""A learner's state as JSON and plain arrays, such that it comes back with the same types or not at all."""

import inspect
import itertools
from collections import Counter, OrderedDict, defaultdict, deque
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

Arrays = dict[str, Any]
# The containers that can be stored, by the names that they are stored under.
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
        if any(np.may_share_memory(*pair) for pair in itertools.combinations(arrays, 2)):
            raise NotPlain("two views of one array would come back as two arrays")
        for other in _reachable(others):
            is_view = isinstance(other, np.ndarray) and any(np.may_share_memory(other, array) for array in arrays)
            if is_view or id(other) in self._mutable:
                raise NotPlain("shared state would come back as two objects")

    def encode(self, value: Any) -> Any:
        """`value` as JSON. Its arrays are added to `arrays`."""
        kind = type(value)  # A subclass would come back as its base.
        if value is None or kind in (bool, int, float, str):
            return value
        if not isinstance(value, tuple | np.generic):
            if id(value) in self._mutable:
                raise NotPlain("two names for one object would come back as two objects")
            self._mutable[id(value)] = value
        if (kind is np.ndarray or isinstance(value, np.generic)) and not value.dtype.hasobject:
            name = str(len(self.arrays))
            self.arrays[name] = value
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


def _reachable(roots: Iterable[object]) -> Iterator[object]:
    """`roots` and all that their items and attributes lead to, short of functions and modules."""
    waiting = list(roots)
    seen = set()
    while waiting:
        found = waiting.pop()
        if id(found) in seen or callable(found) or inspect.ismodule(found):
            continue
        seen.add(id(found))
        yield found
        if isinstance(found, list | tuple | deque):
            waiting += found
        elif isinstance(found, dict):
            waiting += found.values()
        else:
            waiting += getattr(found, "__dict__", {}).values()


def decode(encoded: Any, arrays: Arrays) -> Any:
    """The inverse of `Encoder.encode`."""
    if not isinstance(encoded, list):
        return encoded
    kind, contents = encoded
    if kind == "array":
        return arrays[contents]
    if kind == "scalar":
        return arrays[contents][()]
    if kind in SEQUENCES:
        return SEQUENCES[kind](decode(item, arrays) for item in contents)
    if kind == "defaultdict":
        factory, items = contents
        return defaultdict(FACTORIES[factory], decode(items, arrays))
    if kind == "deque":
        items, max_length = contents
        return deque(decode(items, arrays), max_length)
    return MAPPINGS[kind]({decode(key, arrays): decode(item, arrays) for key, item in contents})
