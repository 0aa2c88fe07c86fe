"""Creating and opening the campaign file. Each change is one SQLite transaction, on disk before it is acknowledged."""

import logging
import os
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from pathlib import Path

from contract_bandits import __version__
from contract_bandits.campaign.storage.schema import APPLICATION_ID, FORMAT_VERSION, upgrade
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Note

WAIT_SECONDS = 120  # For another program to release the file.
WARN_AFTER_SECONDS = 1.0
ATTEMPT_SECONDS = 0.2  # SQLite ignores Ctrl-C while it waits for a lock, so each attempt is short.
PRIMARY_CODE_MASK = 0xFF  # The low byte of an extended result code is the primary code.

# A hook, called at the last moment at which a change can still be abandoned.
before_commit: ContextVar[Callable[[], None]] = ContextVar("before_commit", default=lambda: None)

_log = logging.getLogger(__name__)


def create(path: Path, terms: Terms) -> None:
    """Create a campaign file."""
    with _new_file(path, command="new") as connection:
        connection.execute("BEGIN")
        upgrade(connection, 0)
        connection.execute("INSERT INTO terms VALUES (?)", [terms.to_json()])
        _record_version(connection)


def _record_version(connection: sqlite3.Connection) -> None:
    connection.execute("INSERT OR IGNORE INTO versions (version) VALUES (?)", [__version__])


def backup(path: Path, copy: Path) -> None:
    """Copy a campaign as it is between two changes. Copying the bytes could catch one half written."""
    with _connect(path, write=False) as (connection, _), _new_file(copy, command="backup") as copy_connection:
        connection.backup(copy_connection)


def vacuum(path: Path) -> None:
    """Rewrite the file from its present contents, which leaves nothing in it of what was deleted or changed."""
    with _connect(path, write=True) as (connection, _):
        # VACUUM cannot run inside a transaction. In this mode the lock outlasts it.
        connection.execute("PRAGMA locking_mode = EXCLUSIVE")
        connection.execute("COMMIT")
        connection.execute("VACUUM")


@contextmanager
def _new_file(path: Path, command: str) -> Iterator[sqlite3.Connection]:
    """Yield an empty database that then becomes `path`. It appears complete or not at all, and replaces no file."""
    scratch = path.parent / f".{uuid.uuid4().hex}.tmp"
    try:
        _refuse_leftover_journal(path)
        with closing(sqlite3.connect(scratch)) as connection, connection:
            yield connection
        before_commit.get()()
        _publish(scratch, path)
    except FileExistsError:
        raise UserError(f"{path} already exists, and `{command}` never overwrites a file", kind="file_exists") from None
    except sqlite3.Error as error:
        raise UserError(f"cannot create {path}: {error}; does its folder exist?", kind="unwritable") from None
    finally:
        scratch.unlink(missing_ok=True)


def _refuse_leftover_journal(path: Path) -> None:
    """SQLite would apply it to the new file and ruin that. Its own file may have been moved, and still need it."""
    for suffix in ("-journal", "-wal"):
        journal = Path(f"{path}{suffix}")
        if journal.exists() and not path.exists():
            raise UserError(
                f"{journal} is the journal of an earlier campaign of that name. If you moved that campaign, move this "
                "along under its new name; if you deleted it, delete this too",
                kind="leftover_journal",
            )


def _publish(scratch: Path, path: Path) -> None:
    """Give a finished file its name, or raise `FileExistsError` if the name is taken."""
    try:
        os.link(scratch, path)
    except FileExistsError:
        raise
    except OSError:  # The file system has no hard links.
        path.touch(exist_ok=False)
        scratch.replace(path)


def _begin(connection: sqlite3.Connection, path: Path, *, write: bool) -> None:
    """Begin a transaction, waiting for the lock if another program has it.

    A writer takes the exclusive lock at once, so that nothing is left to wait for when it commits.
    """
    started = time.monotonic()
    warned = False
    while True:
        try:
            connection.execute("PRAGMA trusted_schema = OFF")
            connection.execute("PRAGMA synchronous = EXTRA")
            connection.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
            connection.execute("PRAGMA user_version")  # A reader has no lock until it reads.
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & PRIMARY_CODE_MASK != sqlite3.SQLITE_BUSY:
                raise
        connection.rollback()
        waited = time.monotonic() - started
        if waited > WAIT_SECONDS:
            raise UserError(
                f"another program has held {path} for {WAIT_SECONDS} seconds; nothing was changed", kind="locked"
            )
        if waited > WARN_AFTER_SECONDS and not warned:
            warned = True
            text = f"Waiting up to {WAIT_SECONDS} seconds for another program to release {path}. Ctrl-C gives up."
            _log.warning(Note(text, kind="locked", is_warning=True))


@contextmanager
def _connect(path: Path, *, write: bool) -> Iterator[tuple[sqlite3.Connection, int]]:
    """Yield a connection inside a transaction, and the file's format version. SQLite's errors become `UserError`."""
    if not path.is_file():
        raise UserError(
            f"{path} is not a file; start a campaign with `contract-bandits campaign new`", kind="missing_file"
        )
    uri = f"{path.resolve().as_uri()}?mode=rw"
    try:
        with closing(sqlite3.connect(uri, timeout=ATTEMPT_SECONDS, uri=True, isolation_level=None)) as connection:
            _begin(connection, path, write=write)
            (version,) = connection.execute("PRAGMA user_version").fetchone()
            (application_id,) = connection.execute("PRAGMA application_id").fetchone()
            if application_id != APPLICATION_ID or version < 1:
                raise UserError(f"{path} is not a campaign file", kind="unsupported_file")
            if version > FORMAT_VERSION:
                raise UserError(f"{path} has format version {version}; upgrade contract-bandits", kind="newer_format")
            yield connection, version
    except sqlite3.Error as error:
        raise UserError(f"cannot use {path} as a campaign: {error}", kind="unusable_file") from None
    except UnicodeEncodeError as error:
        raise UserError(f"{error.object!r} is not valid text; check the terminal's encoding", kind="bad_text") from None


@contextmanager
def transaction(path: Path, *, write: bool) -> Iterator[sqlite3.Connection]:
    """Yield a connection, and commit if the block ends without an error. Otherwise nothing has changed.

    A file of an older format is upgraded with its first change. A reader upgrades a copy in memory.
    """
    with _connect(path, write=write) as (connection, version):
        if write:
            upgrade(connection, version)
            changes_before = connection.total_changes
            yield connection
            if connection.total_changes > changes_before:
                _record_version(connection)
                before_commit.get()()
                connection.execute("COMMIT")
        elif version == FORMAT_VERSION:
            yield connection
        else:
            with closing(sqlite3.connect(":memory:")) as copy:
                copy.execute("PRAGMA trusted_schema = OFF")
                connection.backup(copy)
                upgrade(copy, version)
                yield copy


def select_terms(connection: sqlite3.Connection) -> Terms:
    (text,) = connection.execute("SELECT json FROM terms").fetchone()
    return Terms.from_json(text)


def read_terms(path: Path) -> Terms:
    """Read the terms alone, which needs no upgrade of an older file."""
    with _connect(path, write=False) as (connection, _):
        return select_terms(connection)
