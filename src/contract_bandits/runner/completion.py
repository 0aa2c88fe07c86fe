"""Hydra's tab completion, which expects a command of one word, for `contract-bandits run` and `python -m run`."""

import contextlib
import io
import os
import re
from collections.abc import Callable

from hydra.core.utils import env_override

from contract_bandits.cli.main import COMMANDS
from contract_bandits.runner import hydra_private
from contract_bandits.runner.errors import config_errors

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


def serve(requests: list[str], call_hydra: Callable[[list[str]], None]) -> None:
    """`requests` is what followed --shell-completion, such as install=bash."""
    action, _, shell = "".join(requests).partition("=")
    line = os.environ.get("COMP_LINE", "")
    if action != "query":
        if action == "uninstall" and shell in ("bash", "zsh"):
            print(BASH_UNINSTALL)
        with config_errors():
            call_hydra([*requests, "--shell-completion"])
        if action == "install" and shell in ("bash", "zsh"):
            print(BASH_FOR_PYTHON)
    elif typed := RUNNER.fullmatch(line):
        # A line that is still being typed may be wrong in any way; it then has no suggestions.
        with contextlib.suppress(Exception, SystemExit), contextlib.redirect_stderr(io.StringIO()):
            _query(typed[1], requests, call_hydra)
    elif typed := FIRST_WORD.fullmatch(line):
        print("\n".join(name for name in COMMANDS if name.startswith(typed[1])))


def _query(typed: str, requests: list[str], call_hydra: Callable[[list[str]], None]) -> None:
    flags = hydra_private.flag_parser().parse_intermixed_args(typed.split())
    places = {"-cd": flags.config_dir, "-cp": flags.config_path, "-cn": flags.config_name}
    options = [word for flag, value in places.items() if value for word in (flag, os.path.expanduser(value))]  # noqa: PTH111
    if not typed or typed[-1].isspace():
        flags.overrides.append("")
    elif typed.split()[-1] not in flags.overrides:
        return  # A flag or its value: the shell completes files.
    with env_override({"COMP_LINE": " ".join(["contract-bandits", "--multirun", *flags.overrides])}):
        call_hydra([*requests, "--shell-completion", *options])
