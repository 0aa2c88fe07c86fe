"""A disposable snapshot of a learner or a market: the `state_fields` of it and its parts, as plain arrays and JSON."""

import json
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from contract_bandits import __version__
from contract_bandits.experiment.state import Encoder, NotPlain, decode
from contract_bandits.support.files import atomic_path

FORMAT_VERSION = 2


def _own_fields(owner: object) -> tuple[str, ...]:
    # Inherited fields would miss whatever state a subclass adds.
    return vars(type(owner)).get("state_fields", ())


def _slots(owner: object, prefix: str = "") -> Iterator[tuple[str, object, str]]:
    """Each piece of state as (dotted path, the object that holds it, attribute name)."""
    for name in _own_fields(owner):
        # A field may first be set while learning.
        part = getattr(owner, name, None)
        if _own_fields(part):
            yield from _slots(part, f"{prefix}{name}.")
        else:
            yield prefix + name, owner, name


def _other_attributes(owner: object) -> Iterator[object]:
    """The values of the attributes that are not state, in `owner` and in its parts."""
    for name, value in getattr(owner, "__dict__", {}).items():
        if name not in _own_fields(owner):
            yield value
        elif _own_fields(value):
            yield from _other_attributes(value)


def is_built_in(player: object) -> bool:
    """Whether the learner or the market is a built-in one. Those are tested to resume exactly."""
    return type(player).__module__.startswith("contract_bandits.")


def _slot_names(player: object) -> list[str]:
    """What must be unchanged for a checkpoint to fit. So a field whose meaning changes needs a new name."""
    return [path for path, _, _ in _slots(player)]


def _generators(player: object) -> dict[str, np.random.Generator]:
    """The fields that are generators. Parts may share one, so these are restored in place."""
    fields = {slot: getattr(owner, name, None) for slot, owner, name in _slots(player)}
    return {slot: value for slot, value in fields.items() if isinstance(value, np.random.Generator)}


def children_spawned(rng: np.random.Generator) -> int:
    """How many generators it has spawned, which its `state` does not say."""
    seeds: Any = rng.bit_generator.seed_seq
    return seeds.n_children_spawned


def restore_generator(rng: np.random.Generator, state: Any, spawned: int) -> None:
    """Bring a fresh generator to a stored `state`, at which it had `spawned` so many others."""
    rng.bit_generator.state = state
    seeds: Any = rng.bit_generator.seed_seq
    seeds.spawn(max(spawned - children_spawned(rng), 0))


def save(path: Path, player: object, pieces: int) -> None:
    """Store a learner or a market as it is after so many `pieces`, if it declares a state that can be stored."""
    if not _own_fields(player):
        return
    encoder = Encoder()
    generators = _generators(player)
    try:
        values = {}
        for slot, owner, name in _slots(player):
            value = generators[slot].bit_generator.state if slot in generators else getattr(owner, name)
            values[slot] = encoder.encode(value)
        if not is_built_in(player):
            encoder.require_unshared(_other_attributes(player))
        spawned = {slot: children_spawned(generator) for slot, generator in generators.items()}
    except (NotPlain, AttributeError):
        return  # A resumed episode replays its log, from an earlier checkpoint if there is one.
    header = [FORMAT_VERSION, __version__, _slot_names(player)]
    document = {"header": header, "pieces": pieces, "values": values, "spawned": spawned}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, allow_pickle=False, _document=np.array(json.dumps(document)), **encoder.arrays)


def restore(path: Path, player: object, pieces: int) -> int:
    """Put a fresh learner or market in the stored state, and return how many of the `pieces` that covers.

    A missing, damaged or outdated checkpoint covers none and leaves it as it was.
    """
    generators = _generators(player)
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            document = json.loads(str(stored["_document"]))
            format_version, _, slot_names = document["header"]
            if slot_names != _slot_names(player) or document["pieces"] > pieces:
                return 0
            if format_version == FORMAT_VERSION and document["spawned"].keys() == generators.keys():
                values = {slot: decode(value, stored) for slot, value in document["values"].items()}
            # Format 1 lost types, such as those of a dict's keys.
            elif format_version == 1 and is_built_in(player):
                values = document["plain"] | dict(stored)
            else:
                return 0
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return 0
    for slot, owner, name in list(_slots(player)):
        if slot in generators:
            restore_generator(generators[slot], values[slot], document.get("spawned", {}).get(slot, 0))
        else:
            setattr(owner, name, values[slot])
    return document["pieces"]
