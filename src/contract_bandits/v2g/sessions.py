"""The released home of the session reader, which is in `contract_bandits.readers`."""

from contract_bandits.readers.sessions.reading import Sessions, read_sessions

__all__ = ["Sessions", "read_sessions"]
