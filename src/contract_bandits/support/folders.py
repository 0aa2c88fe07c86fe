"""Listing what is under a folder. `Path.rglob` passes over linked and unreadable folders without a word."""

import itertools
import os
import re
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from pathlib import Path, PurePath

from contract_bandits.exceptions import UserError
from contract_bandits.support.files import broken_link_at, refuse_broken_link, shown

MAX_FILES = 5_000  # In one folder of input files.


def require_folder(folder: Path) -> None:
    refuse_broken_link(folder)
    if not folder.is_dir():
        raise UserError(f"{folder} is not a folder", kind="missing_file")


def walk(root: Path, skip: Callable[[PurePath], bool] = lambda _: False) -> Iterator[tuple[Path, list[str]]]:
    """Each folder from `root` down with the names of its files, following links. It warns of what it cannot reach.

    A folder comes once, under its own name if it has one there. A link back to a folder above `root` is not followed.
    `skip` is asked about the name of each file and folder.
    """
    real_root = root.resolve()
    seen = set(real_root.parents)
    waiting = deque([(root, real_root)])
    while waiting:
        folder, real_folder = waiting.popleft()
        if real_folder in seen:
            continue
        seen.add(real_folder)
        files = []
        for entry in _entries(folder):
            path = folder / entry.name
            if skip(PurePath(entry.name)):
                continue
            if entry.is_dir(follow_symlinks=False):
                waiting.appendleft((path, real_folder / entry.name))
            elif entry.is_file(follow_symlinks=False) or os.path.isfile(path):  # noqa: PTH113 - It never raises.
                files.append(entry.name)
            elif os.path.isdir(path):  # noqa: PTH112
                waiting.append((path, path.resolve()))  # Links come last.
            elif broken := broken_link_at(path):
                warnings.warn(f"{broken}; whatever it held is left out", stacklevel=2)
        yield folder, files


def _entries(folder: Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as entries:
            return sorted(entries, key=lambda entry: entry.name)
    except FileNotFoundError:  # A running episode has just removed it.
        return []
    except OSError as error:
        warnings.warn(f"cannot read {shown(folder)} ({error.strerror}); whatever it holds is left out", stacklevel=3)
        return []


def is_clutter(path: PurePath) -> bool:
    """Whether it is hidden, or something that a file manager or an open spreadsheet leaves in a folder."""
    return any(re.match(r"\.[^.]|~\$|__MACOSX$|(?i:thumbs\.db|desktop\.ini)$", part) for part in path.parts)


def visible_files(folder: Path, most: int) -> list[Path]:
    """The files under `folder` that are not clutter, in order. More than `most` are refused."""
    found = (parent / name for parent, names in walk(folder, skip=is_clutter) for name in names)
    files = sorted(itertools.islice(found, most + 1))
    if len(files) > most:
        raise UserError(f"{folder} is past the limit of {most:,} files", kind="too_large")
    return files
