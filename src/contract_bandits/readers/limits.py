"""How much a reader takes. Each limit is checked before the memory that it guards is spent."""

from contract_bandits.exceptions import UserError
from contract_bandits.support import folders

MAX_BYTES = 100_000_000  # Of one file, once unpacked.
MAX_TOTAL_BYTES = 250_000_000  # Of all files together, and of a workbook's parts.
MAX_FILES = folders.MAX_FILES
MAX_ARCHIVE_DEPTH = 3
MAX_TEXT_CELLS = 15_000_000
MAX_CELLS = 5_000_000  # In a workbook, JSON, XML or Parquet file, where a cell takes more memory.
MAX_COLUMNS = 20_000
MAX_NESTING = 32
MAX_NAME = 300  # Characters of a header or label that are looked at.


def exceeded(name: str, limit: int, what: str) -> UserError:
    """The error for the file `name`, which has more than `limit` of `what`."""
    return UserError(f"{name} is past the limit of {limit:,} {what}; keep only what is needed", kind="too_large")


def require_within(name: str, count: int, limit: int, what: str) -> None:
    if count > limit:
        raise exceeded(name, limit, what)
