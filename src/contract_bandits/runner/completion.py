"""Hydra's tab completion, which expects a command of one word, for `contract-bandits run` and `python -m run`."""

import contextlib
import io
import os
import re
from collections.abc import Iterable

from contract_bandits.runner.app import show
from contract_bandits.runner.compat.application import flag_parser
from contract_bandits.support.environment import environment_set

RUNNER = re.compile(r"\s*(?:\S*contract-bandits\s+(?:run|figures)|\S*python[\d.]*\s+-m\s+run)\s+(.*)", re.DOTALL)
FIRST_WORD = re.compile(r"\s*\S*contract-bandits\s+(\S*)")
BASH_FOR_PYTHON = """
contract_bandits_completion()
{
    if [[ $COMP_LINE =~ ^[^[:space:]]+[[:space:]]+-m[[:space:]]+run[[:space:]] ]]; then
        choices=$(COMP_LINE=$COMP_LINE "${COMP_WORDS[0]}" -m run -sc query=bash)
        COMPREPLY=($(compgen -W "$choices" -- "${COMP_WORDS[COMP_CWORD]}"))
    fi
}
complete -o nospace -o default -F contract_bandits_completion python python3"""
BASH_UNINSTALL = "complete -r contract-bandits python python3 2>/dev/null; unset contract_bandits_completion"


def serve(requests: list[str], commands: Iterable[str]) -> None:
    """Answer what followed --shell-completion, such as install=bash. `commands` may follow `contract-bandits`."""
    action, _, shell = "".join(requests).partition("=")
    if action == "query":
        _complete_line(os.environ.get("COMP_LINE", ""), requests, commands)
        return
    like_bash = shell in ("bash", "zsh")
    if action == "uninstall" and like_bash:
        print(BASH_UNINSTALL)
    show(requests, ["--shell-completion"])
    if action == "install" and like_bash:
        print(BASH_FOR_PYTHON)


def _complete_line(line: str, requests: list[str], commands: Iterable[str]) -> None:
    if typed := RUNNER.fullmatch(line):
        # A line that is still being typed may be wrong in any way; it then has no suggestions.
        with contextlib.suppress(Exception, SystemExit), contextlib.redirect_stderr(io.StringIO()):
            _complete_overrides(typed[1], requests)
    elif typed := FIRST_WORD.fullmatch(line):
        print("\n".join(name for name in commands if name.startswith(typed[1])))


def _complete_overrides(typed: str, requests: list[str]) -> None:
    parsed = flag_parser().parse_intermixed_args(typed.split())
    if not typed or typed[-1].isspace():
        parsed.overrides.append("")
    elif typed.split()[-1] not in parsed.overrides:
        return  # A flag or its value: the shell completes files.
    flags = ["--shell-completion"]
    for flag, value in (("-cd", parsed.config_dir), ("-cp", parsed.config_path), ("-cn", parsed.config_name)):
        if value:
            flags += [flag, os.path.expanduser(value)]  # noqa: PTH111 - A Path would turn pkg:// into pkg:/.
    with environment_set({"COMP_LINE": " ".join(["contract-bandits", "--multirun", *parsed.overrides])}):
        show(requests, flags)
