"""Standard output that fails, or that is in a code page, as Windows gives to a redirected program."""

import io
import os
import sys


def escape_unwritable() -> None:
    """Print a letter that the code page lacks as its escape, where Python would raise an error."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def discard_output() -> None:
    """Send standard output nowhere once it has failed, so that Python does not try again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def print_utf8() -> None:
    """Switch standard output to UTF-8, for data whose names must come back as they were."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
