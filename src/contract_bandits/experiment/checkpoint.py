"""A disposable snapshot of a learner: the `state_fields` of it and its parts, as plain arrays and JSON."""

import json
import zipfile
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits.files import atomic_path

FORMAT_VERSION = 1


def _own_fields(owner: object) -> tuple[str, ...]:
    # Inherited fields would miss whatever state a subclass adds.
    return vars(type(owner)).get("state_fields", ())


def _slots(owner: object, prefix: str = "") -> Iterator[tuple[str, object, str]]:
    """Each piece of state as (dotted path, the object that holds it, attribute name)."""
    for name in _own_fields(owner):
        if _own_fields(getattr(owner, name)):
            yield from _slots(getattr(owner, name), f"{prefix}{name}.")
        else:
            yield prefix + name, owner, name


def _header(learner: object) -> list[Any]:
    return [FORMAT_VERSION, version("contract-bandits"), [path for path, _, _ in _slots(learner)]]


def save(path: Path, learner: object, pieces: int) -> None:
    """Store the learner as it is after `pieces` pieces of its log, if it declares its state."""
    if not _own_fields(learner):
        return
    arrays: dict[str, Any] = {}
    plain = {}
    for slot, owner, name in _slots(learner):
        value = getattr(owner, name)
        if isinstance(value, np.ndarray):
            arrays[slot] = value
        else:
            plain[slot] = value.bit_generator.state if isinstance(value, np.random.Generator) else value
    document = {"header": _header(learner), "pieces": pieces, "plain": plain}
    arrays["_document"] = np.array(json.dumps(document, default=lambda number: number.item()))
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def restore(path: Path, learner: object, pieces: int) -> int:
    """Put a fresh learner in the stored state, and return how many of the `pieces` that covers.

    A missing, damaged or outdated checkpoint covers none and leaves the learner as it was.
    """
    try:
        with np.load(path, allow_pickle=False) as stored:
            document = json.loads(str(stored["_document"]))
            if document["header"] != _header(learner) or document["pieces"] > pieces:
                return 0
            values = {
                slot: stored[slot] if slot in stored else document["plain"][slot] for slot, _, _ in _slots(learner)
            }
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return 0
    for slot, owner, name in list(_slots(learner)):
        if isinstance(getattr(owner, name), np.random.Generator):
            getattr(owner, name).bit_generator.state = values[slot]
        else:
            setattr(owner, name, values[slot])
    return document["pieces"]
