"""A re-export of the session reader from `contract_bandits.readers`, so that this import path keeps working."""

from contract_bandits.readers.sessions.reading import Sessions, read_sessions

__all__ = ["Sessions", "read_sessions"]
