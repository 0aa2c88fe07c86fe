"""What the user is told: messages that may name settings, and the ways in which front ends spell those.

One setting is `prices_unit` in Python, `env.prices_unit` for the runner and `--prices-unit` for a command. So a message
keeps the settings that it names apart from its words, and no code has to read or rewrite the words.
"""

import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self


@dataclass(frozen=True)
class Setting:
    """A setting that a message names, with a `value` if it suggests one."""

    key: str
    value: Any = ...


class Keywords:
    """How a Python program gives settings: `day_first=True`. The other spellings derive from this."""

    separator = ", "

    def name(self, key: str) -> str:
        return key

    def assignment(self, key: str, value: Any) -> str:
        return f"{key}={value!r}"

    def __call__(self, *settings: Setting) -> str:
        """The settings, ready to paste."""
        return self.separator.join(
            self.name(one.key) if one.value is ... else self.assignment(one.key, one.value) for one in settings
        )


class Overrides(Keywords):
    """How the runner is given the settings of a config group: `env.day_first=true`."""

    separator = " "

    def __init__(self, group: str = "") -> None:
        self.prefix = f"{group}." if group else ""

    def name(self, key: str) -> str:
        return self.prefix + key

    def assignment(self, key: str, value: Any) -> str:
        # Quoted for Hydra and then for a shell, since the value may be a file's own text.
        return shlex.quote(f"{self.name(key)}={_hydra_value(value)}")


class Flags(Keywords):
    """How a command is given settings: `--day-first true`."""

    separator = " "

    def name(self, key: str) -> str:
        return flag_name(key)

    def assignment(self, key: str, value: Any) -> str:
        text = f"[{','.join(map(str, value))}]" if isinstance(value, list) else str(value)
        text = text.lower() if isinstance(value, bool) else _one_line(text)
        joint = "=" if text.startswith("-") else " "  # Or argparse would take the value for a flag.
        return self.name(key) + joint + shlex.quote(text)


KEYWORDS = Keywords()


class Message(str):
    """A text whose settings each front end can spell its own way. As a string it spells them as keywords.

    A text that names no setting need not be a `Message`. Users' text goes into a field, and never into the template:

        Message("{file} has no zone; give {zone}", file=path.name, zone=Setting("timezone", "UTC"))

    A field is a `Setting`, a tuple of them to paste together, another message, or anything that `str.format` takes.
    With no fields the text is literal.
    """

    template: str
    fields: dict[str, Any]

    def __new__(cls, template: str, /, **fields: Any) -> Self:
        if isinstance(template, Message):
            fields = template.fields
            template = template.template
        message = super().__new__(cls, _filled(template, fields, KEYWORDS))
        message.template = template
        message.fields = fields
        return message

    def spelled(self, spelling: Keywords) -> str:
        """The text, with its settings as a front end takes them."""
        return _filled(self.template, self.fields, spelling)

    def within(self, prefix: str) -> "Message":
        """The same message with `prefix` before each key, for a part whose owner calls its `unit` `prices_unit`."""
        fields = dict(self.fields)
        for name, field in fields.items():
            if settings := _settings_in(field):
                fields[name] = tuple(replace(one, key=prefix + one.key) for one in settings)
            elif isinstance(field, Message):
                fields[name] = field.within(prefix)
        return Message(self.template, **fields)


class Note(Message):
    """A remark on a result, such as what a reader assumed. It is a string, so lists of notes print and store as text.

    Attributes:
        kind: A short name for what it is about, such as "implausible_prices". Code and tests tell notes apart by it.
        key: The setting that would change it, if there is one.
        is_warning: Whether the result may be wrong, so that the note is shown before it.
    """

    kind: str
    key: str | None
    is_warning: bool

    def __new__(cls, text: str, kind: str = "remark", key: str | None = None, is_warning: bool = False) -> Self:
        note = super().__new__(cls, text)
        note.kind = kind
        note.key = key
        note.is_warning = is_warning
        return note

    def within(self, prefix: str) -> "Note":
        key = None if self.key is None else prefix + self.key
        return Note(super().within(prefix), self.kind, key, self.is_warning)


def spelled(text: str, spelling: Keywords) -> str:
    """Any text, with the settings that it names as a front end takes them."""
    return Message(text).spelled(spelling)


def joined(separator: str, texts: Iterable[str]) -> Message:
    """`separator.join(texts)`, which keeps the settings that they name."""
    fields = {f"text{number}": text for number, text in enumerate(texts)}
    return Message(separator.join(f"{{{name}}}" for name in fields), **fields)


def flag_name(key: str) -> str:
    return "--" + key.replace("_", "-")


def _settings_in(field: Any) -> tuple[Setting, ...]:
    """The settings of a field that is one, or a tuple of them. Any other field has none."""
    items = field if isinstance(field, tuple) else (field,)
    return items if all(isinstance(item, Setting) for item in items) else ()


def _filled(template: str, fields: dict[str, Any], spelling: Keywords) -> str:
    texts = dict(fields)
    for name, field in fields.items():
        if settings := _settings_in(field):
            texts[name] = spelling(*settings)
        elif isinstance(field, Message):
            texts[name] = field.spelled(spelling)
    return template.format_map(texts) if fields else template


def _one_line(text: str) -> str:
    """Names are compared without regard to the kind of space, and no terminal should get a control character."""
    return "".join(filter(str.isprintable, " ".join(text.split())))


def _hydra_value(value: Any) -> str:
    """Write a value in Hydra's override grammar."""
    if isinstance(value, list):
        return f"[{','.join(map(_hydra_value, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value).lower()
    if re.fullmatch(r"(?!(?:true|false|null|inf|nan)$)[a-z][\w/.+-]*", value, re.IGNORECASE | re.ASCII):
        return value
    value = re.sub(r"(\\*)\$\{", r"\1\1\\${", _one_line(value))  # Or OmegaConf would take it for an interpolation.
    # Backslashes escape only before a quote, which includes the closing one.
    value = re.sub(r'(\\*)("|\Z)', lambda match: 2 * match[1] + match[2].replace('"', '\\"'), value)
    return f'"{value}"'
