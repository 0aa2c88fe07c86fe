"""The campaign file. Each change is one SQLite transaction, on disk before it is acknowledged."""

import json
import os
import sqlite3
import uuid
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from contract_bandits.campaign.terms import Terms
from contract_bandits.checks import UserError

FORMAT_VERSION = 1
APPLICATION_ID = int.from_bytes(b"CBan")
WAIT_SECONDS = 120
SCHEMA = f"""
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE terms (json TEXT NOT NULL);
CREATE TABLE offers (
    number INTEGER PRIMARY KEY,
    id TEXT NOT NULL UNIQUE,
    payments TEXT NOT NULL, -- a JSON list of cents, by outcome
    state TEXT NOT NULL CHECK (state IN ('pending', 'recorded', 'cancelled')),
    outcome INTEGER CHECK ((outcome IS NOT NULL) = (state = 'recorded')) -- a position in the terms' names
);
CREATE INDEX offers_by_payments ON offers (payments, state, outcome);
CREATE TABLE history ( -- only ever appended to
    number INTEGER PRIMARY KEY,
    offer INTEGER NOT NULL REFERENCES offers,
    action TEXT NOT NULL,
    outcome INTEGER,
    time TEXT NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%SZ', 'now'))
);
"""


def create(path: Path, terms: Terms) -> None:
    scratch = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with closing(sqlite3.connect(scratch)) as database, database:
            database.executescript(SCHEMA)
            database.execute("INSERT INTO terms VALUES (?)", [json.dumps(asdict(terms))])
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


@contextmanager
def transaction(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """Commit if the block ends without an error; otherwise nothing has changed."""
    if not path.is_file():
        raise UserError(f"{path} is not a file; start a campaign with `contract-bandits campaign new`")
    try:
        with closing(
            sqlite3.connect(f"{path.resolve().as_uri()}?mode=rw", timeout=WAIT_SECONDS, uri=True, isolation_level=None)
        ) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            database.execute("PRAGMA synchronous = EXTRA")
            database.execute("BEGIN IMMEDIATE" if write else "BEGIN")
            if database.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise UserError(f"{path} is not a campaign file")
            if (version := database.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise UserError(f"{path} has format version {version}; upgrade contract-bandits")
            yield database
            database.execute("COMMIT")
    except sqlite3.Error as error:
        raise UserError(f"cannot use {path} as a campaign: {error}") from None


def read_terms(path: Path) -> Terms:
    with transaction(path, write=False) as database:
        return Terms(**json.loads(database.execute("SELECT json FROM terms").fetchone()[0]))
