"""The errors that a user's mistake raises. They need no library, so a command can report one before it loads any."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Self

from contract_bandits.messages import KEYWORDS, Keywords, Message, Setting, spelled


class UserError(ValueError):
    """A mistake that the user can mend. The command line prints it without a traceback.

    Raise it from a learner or a market of your own, with a message that names the setting and the mend.

    Attributes:
        kind: A short name for the mistake, such as "unknown_setting". Tell errors apart by it, and not by their words.
        key: The setting at fault, or None.
    """

    kind = "mistake"
    key: str | None = None
    spelling = KEYWORDS

    def __init__(self, *args: object, kind: str | None = None, key: str | None = None) -> None:
        super().__init__(*args)
        if kind is not None:
            self.kind = kind
        if key is not None:
            self.key = key

    def __str__(self) -> str:
        return spelled(self.unspelled, self.spelling)

    @property
    def unspelled(self) -> str:
        """What is wrong, with its settings not yet spelled. Give this as a field, to quote it in another message."""
        return self.args[0] if len(self.args) == 1 and isinstance(self.args[0], str) else super().__str__()

    def spelled(self, spelling: Keywords) -> Self:
        """The same error, which prints its settings as a front end takes them."""
        error = self._copy()
        error.spelling = spelling
        return error

    def within(self, prefix: str) -> Self:
        """The same error with `prefix` before each key, for a part whose owner calls its `unit` `prices_unit`."""
        error = self._copy()
        if isinstance(self.unspelled, Message):
            error.args = (self.unspelled.within(prefix),)
        if isinstance(vars(self).get("key"), str):  # A user's subclass may have another use for the name.
            error.key = f"{prefix}{self.key}"
        return error

    def _copy(self) -> Self:
        """Unlike `copy.copy` this calls no constructor, since a user's subclass may take other arguments."""
        error = type(self).__new__(type(self), *self.args)
        vars(error).update(vars(self))
        return error


class UnsuitedMarket(UserError):
    """The learner cannot work on a market of this kind. A league leaves the pair out."""

    kind = "unsuited_market"


class SettingError(UserError):
    """A bad value of one setting. Its message is the key and then the `complaint`."""

    kind = "bad_value"
    key: str

    def __init__(self, key: str, complaint: str, *, kind: str | None = None) -> None:
        super().__init__(key, complaint, kind=kind, key=key)
        self.complaint = complaint

    @property
    def unspelled(self) -> str:
        return Message("{key}: {complaint}", key=Setting(self.key), complaint=self.complaint)

    def within(self, prefix: str) -> Self:
        error = self._copy()
        error.key = prefix + self.key
        error.complaint = Message(self.complaint).within(prefix)
        error.args = (error.key, error.complaint, *self.args[2:])
        return error


def require_known(given: Iterable[str], known: Sequence[str]) -> None:
    """Refuse the first of the settings `given` that is not among the `known` ones."""
    unknown = sorted(set(given) - set(known))
    if unknown:
        choices = ", ".join(known) or "none"
        raise SettingError(unknown[0], f"no such setting; choose from {choices}", kind="unknown_setting")


@contextmanager
def blaming(key: str) -> Iterator[None]:
    """Give `key` to a `UserError` that the block raises without one."""
    try:
        yield
    except UserError as error:
        error.key = error.key or key
        raise
