"""The campaign file's tables. A new file goes through the same migrations as an old one, so both end up alike."""

import sqlite3

APPLICATION_ID = int.from_bytes(b"CBan")
NOW = "(strftime('%Y-%m-%dT%H:%M:%SZ', 'now'))"

# The statements that lead to each format version. Released ones never change.
MIGRATIONS = {
    1: [
        f"PRAGMA application_id = {APPLICATION_ID}",
        "CREATE TABLE terms (json TEXT NOT NULL)",
        """CREATE TABLE offers (
            number INTEGER PRIMARY KEY,
            id TEXT NOT NULL UNIQUE,
            payments TEXT NOT NULL, -- a JSON list of cents, by outcome
            state TEXT NOT NULL CHECK (state IN ('pending', 'recorded', 'cancelled')),
            outcome INTEGER CHECK ((outcome IS NOT NULL) = (state = 'recorded')) /* a position in the terms' names */
        )""",
        "CREATE INDEX offers_by_payments ON offers (payments, state, outcome)",
        f"""CREATE TABLE history ( -- only ever appended to
            number INTEGER PRIMARY KEY,
            offer INTEGER NOT NULL REFERENCES offers,
            action TEXT NOT NULL,
            outcome INTEGER,
            time TEXT NOT NULL DEFAULT {NOW}
        )""",
    ],
    2: [
        "DROP INDEX offers_by_payments",
        # Numbered from 0 without gaps. Offers that name no segment have the one with the empty name.
        "CREATE TABLE segments (number INTEGER PRIMARY KEY, name TEXT NOT NULL)",
        "INSERT INTO segments SELECT 0, '' FROM offers LIMIT 1",
        "CREATE TABLE agents (number INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE)",
        # Seconds since 1970, in UTC; null for an imported offer that came without.
        "ALTER TABLE offers ADD COLUMN time INTEGER",
        "ALTER TABLE offers ADD COLUMN segment INTEGER NOT NULL DEFAULT 0",
        "ALTER TABLE offers ADD COLUMN agent INTEGER REFERENCES agents",
        # Both are null unless the offer's arm was drawn at random.
        "ALTER TABLE offers ADD COLUMN control INTEGER",
        "ALTER TABLE offers ADD COLUMN control_probability REAL",
        "CREATE INDEX offers_by_agent ON offers (agent) WHERE agent IS NOT NULL",
        "CREATE INDEX history_by_offer ON history (offer)",
        """UPDATE offers SET time = (
            SELECT strftime('%s', history.time) FROM history WHERE offer = offers.number AND action = 'offered'
        )""",
        f"""CREATE TABLE terms_history ( -- only ever appended to; amounts are in the user's money
            number INTEGER PRIMARY KEY,
            setting TEXT NOT NULL,
            old TEXT NOT NULL, -- JSON
            new TEXT NOT NULL,
            time TEXT NOT NULL DEFAULT {NOW}
        )""",
    ],
    # From here on, payments count ticks, whose decimals the terms give. For older terms a tick is a cent.
    3: [
        # The number of the first offer that the same command made; null for imported and for older offers.
        "ALTER TABLE offers ADD COLUMN batch INTEGER",
        # These two are null unless the user has stated them.
        "ALTER TABLE offers ADD COLUMN expected_values TEXT",  # A JSON list of ticks, by outcome.
        "ALTER TABLE offers ADD COLUMN realised_value REAL",  # The ticks that its outcome turned out to be worth.
    ],
    4: [
        # Each version of the program that has changed the file, in order. Older formats did not record theirs.
        "CREATE TABLE versions (number INTEGER PRIMARY KEY, version TEXT NOT NULL UNIQUE)",
    ],
}
FORMAT_VERSION = max(MIGRATIONS)


def upgrade(connection: sqlite3.Connection, version: int) -> None:
    """Migrate from `version` to the current format, in the caller's transaction so that a crash changes nothing."""
    for next_version in range(version + 1, FORMAT_VERSION + 1):
        for statement in MIGRATIONS[next_version]:
            connection.execute(statement)
        connection.execute(f"PRAGMA user_version = {next_version}")
