"""The errors that a user's mistake raises. They need no library, so a command can report one before it loads any."""


class UserError(ValueError):
    """A mistake that the user can mend. The command line prints it without a traceback.

    Raise it from a learner or a market of your own, with a message that names the setting and the mend.
    """


class UnsuitedMarket(UserError):
    """The learner cannot work on a market of this kind. A league leaves the pair out."""


class SettingError(UserError):
    """A bad value of one setting. The runner prefixes `key` with its config group."""

    def __init__(self, key: str, complaint: str) -> None:
        super().__init__(key, complaint)
        self.key = key
        self.complaint = complaint

    def __str__(self) -> str:
        return f"{self.key}: {self.complaint}"

    def within(self, prefix: str) -> "SettingError":
        """The same error with `prefix` before its key."""
        return SettingError(prefix + self.key, self.complaint)
