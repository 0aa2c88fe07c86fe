"""Writing files so that a reader, a crash or a full disk never meets half of one."""

import itertools
import os
import re
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePath

from contract_bandits.exceptions import UserError


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """Yield a scratch path that becomes `path` once the block has ended without an error."""
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def is_clutter(path: PurePath) -> bool:
    """Whether it is hidden, or something that a file manager or an open spreadsheet leaves in a folder."""
    return any(re.match(r"\.[^.]|~\$|__MACOSX$|(?i:thumbs\.db|desktop\.ini)$", part) for part in path.parts)


def visible_files(folder: Path, most: int) -> list[Path]:
    """Those of its subfolders too, in order."""
    found = (path for path in folder.rglob("*") if not is_clutter(path.relative_to(folder)) and path.is_file())
    if len(files := sorted(itertools.islice(found, most + 1))) > most:
        raise UserError(f"{folder} is past the limit of {most:,} files")
    return files


def shown(path: Path) -> Path:
    """`path` as short as the user could type it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def as_cell(text: str) -> str:
    """`text` such that a spreadsheet will not run it as a formula. A figure such as -3.5 ± 0.2 is left."""
    risky = text.lstrip().startswith(("=", "+", "-", "@", "'")) or text.startswith(("\t", "\r"))
    return f"'{text}" if risky and not re.fullmatch(r"[+-]\d[\d.,]*( ± [\d.,]+)?", text) else text
