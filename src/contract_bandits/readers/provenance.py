"""How one table was understood, for notes and for `contract-bandits inspect`."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from contract_bandits.messages import Message, Note

Text = TypeVar("Text", bound=str)

MAX_FILES_IN_NOTES = 3
WARNING = "Warning: "


@dataclass
class Provenance:
    """Where a table came from and how it was interpreted. A reader fills it in as it goes."""

    name: str  # The file's path, with the sheet if it has several.
    short_name: str  # The same without the folders.
    line_word: str  # As in `Rows`.
    rows: int
    columns: list[str]
    used: dict[str, str] = field(default_factory=dict)  # The quoted column name for each role, such as "price".
    unit: str = ""
    clock: str = ""  # Which zone the times are in, and why.
    left_out: dict[str, list[int]] = field(default_factory=dict)  # Line numbers by reason.
    notes: list[Note] = field(default_factory=list)
    day_first: bool | None = None  # None unless the dates prove it.

    def leave_out(self, reason: str, lines: Iterable[int]) -> None:
        """Record that these lines were not used."""
        if numbers := list(map(int, lines)):
            self.left_out.setdefault(reason, []).extend(numbers)

    def note(self, text: str, kind: str, key: str | None = None) -> None:
        """Record what was assumed. `key` is the option that would change it."""
        self.notes.append(Note(text, kind, key))

    def place(self, line: int) -> str:
        """Such as "prices.csv, line 7"."""
        return f"{self.name}, {self.line_word} {line}"


def join_distinct(values: Iterable[str]) -> str:
    """Join the distinct values with "and"."""
    return " and ".join(dict.fromkeys(values))


def describe_origin(provenances: list[Provenance]) -> str:
    """Such as "24 rows of prices.csv"."""
    rows = sum(provenance.rows for provenance in provenances)
    noun = "records" if provenances[0].line_word == "record" else "rows"
    source = provenances[0].short_name if len(provenances) == 1 else f"{len(provenances):,} files or sheets"
    return f"{rows:,} {noun} of {source}"


def warning(text: str, kind: str, key: str | None = None) -> Note:
    """A note that the result may be wrong. It says so itself, since notes are also stored as plain text."""
    return Note(Message(WARNING + "{text}", text=text), kind, key, is_warning=True)


def unlabelled(note: Note) -> str:
    """A note's text without the label that `warning` gave it."""
    return note.fields["text"] if note.is_warning else note


def split_warnings(notes: Iterable[Text]) -> tuple[list[Text], list[Text]]:
    """The warnings among some notes, and the others."""
    warnings: list[Text] = []
    others: list[Text] = []
    for note in notes:
        (warnings if isinstance(note, Note) and note.is_warning else others).append(note)
    return warnings, others


def merge_notes(provenances: list[Provenance]) -> list[Note]:
    """List each note once. A note that is not about all the files names those that it is about."""
    files_by_note: dict[Note, list[str]] = {}
    for provenance in provenances:
        for note in dict.fromkeys(provenance.notes):
            files_by_note.setdefault(note, []).append(provenance.short_name)
    return [
        _naming_files(note, names) if len(names) < len(provenances) else note for note, names in files_by_note.items()
    ]


def _naming_files(note: Note, names: list[str]) -> Note:
    shown = ", ".join(names[:MAX_FILES_IN_NOTES])
    if len(names) > MAX_FILES_IN_NOTES:
        shown += ", ..."
    text = Message("{text} (In {files})", text=unlabelled(note), files=shown)
    return (warning if note.is_warning else Note)(text, note.kind, note.key)
