"""The campaign file. Each change is one SQLite transaction, on disk before it is acknowledged."""

import json
import logging
import os
import sqlite3
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import asdict
from pathlib import Path

from contract_bandits.campaign.storage.schema import APPLICATION_ID, FORMAT_VERSION, upgrade
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError

WAIT_SECONDS, QUIET_SECONDS = 120, 1.0
ATTEMPT_SECONDS = 0.2  # SQLite is deaf to Ctrl-C while it waits, so it waits in short turns.

# Called at the last moment at which a change can still be abandoned.
before_commit: ContextVar[Callable[[], None]] = ContextVar("before_commit", default=lambda: None)


def create(path: Path, terms: Terms) -> None:
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with closing(sqlite3.connect(scratch)) as database, database:
            database.execute("BEGIN")
            upgrade(database, 0)
            database.execute("INSERT INTO terms VALUES (?)", [json.dumps(asdict(terms))])
        before_commit.get()()
        try:
            os.link(scratch, path)  # Appears whole, and fails if the name is taken.
        except FileExistsError:
            raise
        except OSError:  # A file system without links.
            path.touch(exist_ok=False)
            scratch.replace(path)
    except FileExistsError:
        raise UserError(f"{path} already exists, and `new` never overwrites a file") from None
    except sqlite3.Error as error:
        raise UserError(f"cannot create {path}: {error}; does its folder exist?") from None
    finally:
        scratch.unlink(missing_ok=True)


def _begin(database: sqlite3.Connection, path: Path, write: bool) -> None:
    """A writer takes the whole lock now, so that nothing is left to wait for when it commits."""
    started, announced = time.monotonic(), False
    while True:
        try:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
            database.execute("PRAGMA user_version")  # A reader has no lock until it reads.
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
                raise
        database.rollback()
        if (waited := time.monotonic() - started) > WAIT_SECONDS:
            raise UserError(f"another program has held {path} for {WAIT_SECONDS} seconds; nothing was changed")
        if waited > QUIET_SECONDS and not announced:
            announced = True
            logging.getLogger(__name__).warning(
                "Waiting up to %s seconds for another program to release %s. Ctrl-C gives up.", WAIT_SECONDS, path
            )


@contextmanager
def _opened(path: Path, write: bool) -> Iterator[tuple[sqlite3.Connection, int]]:
    if not path.is_file():
        raise UserError(f"{path} is not a file; start a campaign with `contract-bandits campaign new`")
    address = f"{path.resolve().as_uri()}?mode=rw"
    try:
        with closing(sqlite3.connect(address, timeout=ATTEMPT_SECONDS, uri=True, isolation_level=None)) as database:
            _begin(database, path, write)
            version = database.execute("PRAGMA user_version").fetchone()[0]
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID or version < 1:
                raise UserError(f"{path} is not a campaign file")
            if version > FORMAT_VERSION:
                raise UserError(f"{path} has format version {version}; upgrade contract-bandits")
            yield database, version
    except sqlite3.Error as error:
        raise UserError(f"cannot use {path} as a campaign: {error}") from None
    except UnicodeEncodeError as error:
        raise UserError(f"{error.object!r} is not valid text; check the terminal's encoding") from None


@contextmanager
def transaction(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """Commit if the block ends without an error; otherwise nothing has changed.

    An older format is upgraded with the first change. A reader upgrades a copy in memory.
    """
    with _opened(path, write) as (database, version):
        if write:
            upgrade(database, version)
            unchanged = database.total_changes
            yield database
            if database.total_changes > unchanged:
                before_commit.get()()
                database.execute("COMMIT")
        elif version == FORMAT_VERSION:
            yield database
        else:
            with closing(sqlite3.connect(":memory:")) as copy:
                copy.execute("PRAGMA trusted_schema = OFF")
                database.backup(copy)
                upgrade(copy, version)
                yield copy


def terms_in(database: sqlite3.Connection) -> Terms:
    return Terms(**json.loads(database.execute("SELECT json FROM terms").fetchone()[0]))


def read_terms(path: Path) -> Terms:
    with _opened(path, write=False) as (database, _):
        return terms_in(database)
