"""Writing files so that a reader, a crash or a full disk never meets half of one, and naming them in messages."""

import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from contract_bandits.exceptions import SettingError, UserError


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
    """Write `text` as UTF-8, whole or not at all."""
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def require_writable(folder: Path, setting: str) -> None:
    """Make `folder`, or refuse the `setting` that chooses it if nothing can be written there."""
    refuse_broken_link(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise SettingError(
            setting, f"cannot write to {folder} ({error.strerror}); choose another folder", kind="unwritable"
        ) from None


def broken_link_at(path: Path) -> str | None:
    """A sentence if `path` or one of its parents is a link that leads nowhere, as when its disk is not mounted."""
    for step in (path, *path.parents):
        if os.path.exists(step):  # noqa: PTH110 - It never raises.
            return None
        if step.is_symlink():
            return f"{shown(step)} is a link to {step.readlink()}, which is missing"
    return None


def refuse_broken_link(path: Path) -> None:
    """Writing there would fail, or would do again what may only be out of reach."""
    if broken := broken_link_at(path):
        raise UserError(f"{broken}; bring that back, or remove the link", kind="broken_link")


def shown(path: Path) -> Path:
    """`path` as short as the user could type it."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def as_cell(text: str) -> str:
    """`text` such that a spreadsheet will not run it as a formula. A figure such as -3.5 ± 0.2 is left."""
    risky = text.lstrip().startswith(("=", "+", "-", "@", "'")) or text.startswith(("\t", "\r"))
    is_figure = re.fullmatch(r"[+-]\d[\d.,]*( ± [\d.,]+)?", text)
    return f"'{text}" if risky and not is_figure else text
