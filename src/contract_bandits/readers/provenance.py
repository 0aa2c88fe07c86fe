"""How one table was understood, for notes and for `contract-bandits inspect`."""

from collections.abc import Iterable
from dataclasses import dataclass, field

MAX_FILES_IN_NOTES = 3


@dataclass
class Account:
    name: str  # Of the file, and of the sheet if it has several.
    short_name: str
    line_word: str
    rows: int
    columns: list[str]
    used: dict[str, str] = field(default_factory=dict)  # Columns by what they gave.
    unit: str = ""
    clock: str = ""  # Which zone, and why.
    left_out: dict[str, list[int]] = field(default_factory=dict)  # Lines by reason.
    notes: list[str] = field(default_factory=list)
    day_first: bool | None = None  # Where the dates prove it.

    def leave_out(self, reason: str, lines: Iterable[int]) -> None:
        if lines := list(map(int, lines)):
            self.left_out.setdefault(reason, []).extend(lines)

    def place(self, line: int) -> str:
        return f"{self.name}, {self.line_word} {line}"


def agreed(values: Iterable[str]) -> str:
    """The one value, or all that there are."""
    return " and ".join(dict.fromkeys(values))


def origin(accounts: list[Account]) -> str:
    rows = f"{sum(account.rows for account in accounts):,} {'rows' if accounts[0].line_word != 'record' else 'records'}"
    return f"{rows} of {accounts[0].short_name if len(accounts) == 1 else f'{len(accounts):,} files or sheets'}"


def notes_of(accounts: list[Account]) -> list[str]:
    """Each once. One that is not about all the files says which."""
    files: dict[str, list[str]] = {}
    for account in accounts:
        for note in dict.fromkeys(account.notes):
            files.setdefault(note, []).append(account.short_name)
    notes = []
    for note, names in files.items():
        more = ", ..." * (len(names) > MAX_FILES_IN_NOTES)
        notes.append(note + f" (In {', '.join(names[:MAX_FILES_IN_NOTES])}{more})" * (len(names) < len(accounts)))
    return notes
