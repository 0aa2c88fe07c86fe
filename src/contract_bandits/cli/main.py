"""The `contract-bandits` command. Each of its commands is imported only when chosen, which keeps start-up short."""

import argparse
import os
import pkgutil
import signal
import sys
import traceback
import warnings
from typing import NamedTuple

from contract_bandits import __version__
from contract_bandits.exceptions import UserError
from contract_bandits.support.interrupts import interruptible
from contract_bandits.support.streams import discard_output, escape_unwritable


class Entry(NamedTuple):
    function: str  # As module:name, under `contract_bandits`. It takes the arguments and gives the exit status.
    summary: str


COMMANDS = {
    "run": Entry("cli.run:run", "run episodes; takes Hydra's overrides and flags"),
    "figures": Entry("cli.run:figures", "run what is missing, then draw every figure and write the report"),
    "plot": Entry("cli.results:plot", "draw the logs under a folder"),
    "status": Entry("cli.results:status", "count finished, unfinished and failed episodes under a folder"),
    "inspect": Entry("cli.inspection:inspect", "show how a file of prices or charging sessions is understood"),
    "fleet": Entry("fleet.commands:fleet", "value plugged-in cars on your files, and forecast each offer's worth"),
    "campaign": Entry("campaign.cli.commands:campaign", "learn a contract from real agents"),
}


def main(arguments: list[str] | None = None) -> int:
    """Run a command and return its exit status. Another program gives `arguments`; a shell gives `sys.argv`."""
    owns_process = arguments is None
    escape_unwritable()
    name, rest = _choose_command(sys.argv[1:] if arguments is None else arguments)
    # Worker processes and cluster jobs inherit these, and so start no idle threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    interrupt_handler = signal.getsignal(signal.SIGINT)
    try:
        with interruptible():
            command = pkgutil.resolve_name(f"contract_bandits.{COMMANDS[name].function}")
            return command(rest)
    except BrokenPipeError:
        discard_output()
        return 1
    except (UserError, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            traceback.print_exc()
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if owns_process:  # What was cut off half way is collected only now, and would complain.
            sys.unraisablehook = lambda _: None
        print("\nStopped. Finished work is kept; the same command goes on from there.", file=sys.stderr)
        return 130
    finally:
        # A command may ignore Ctrl-C until the process ends, but not in a program that goes on.
        if not owns_process and signal.getsignal(signal.SIGINT) != interrupt_handler:
            signal.signal(signal.SIGINT, interrupt_handler)


def _choose_command(arguments: list[str]) -> tuple[str, list[str]]:
    """The command's name, and the arguments that are left for it."""
    if arguments and arguments[0] in ("-sc", "--shell-completion"):  # A shell asks without naming a command.
        return "run", arguments
    parser = argparse.ArgumentParser(
        prog="contract-bandits",
        description="Learn which outcome-based contract pays best.",
        epilog="\n".join(f"  {name:10}{entry.summary}" for name, entry in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    parser.add_argument("command", choices=COMMANDS)
    return parser.parse_args(arguments[:1]).command, arguments[1:]
