"""Reading a docstring's arguments, so that flags and the manual explain each in the same words."""

import inspect
import re

ARGUMENT = re.compile(r"^ {4}(\w+): (.*(?:\n {8}.*)*)", re.MULTILINE)


def explained_arguments(documented: object) -> dict[str, str]:
    """The text for each argument in a docstring of Google's style, on one line."""
    return {name: " ".join(text.split()) for name, text in ARGUMENT.findall(inspect.getdoc(documented) or "")}
