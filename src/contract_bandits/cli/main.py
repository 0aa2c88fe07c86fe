"""The `contract-bandits` command."""

import argparse
import os
import pkgutil
import signal
import sys
import traceback
import warnings

from contract_bandits.cli.startup import collect_less
from contract_bandits.exceptions import UserError
from contract_bandits.support.interrupts import interruptible
from contract_bandits.support.streams import discard_output, escape_unwritable

# Each command is imported only when chosen, which keeps start-up short.
COMMANDS = {
    "run": ("run:run", "run episodes; takes Hydra's overrides and flags"),
    "figures": ("run:figures", "run what is missing, then draw every figure and write the report"),
    "plot": ("results:plot", "draw the logs under a folder"),
    "status": ("results:status", "count finished, unfinished and failed episodes under a folder"),
    "inspect": ("inspection:inspect", "show how a file of prices or charging sessions is understood"),
    "campaign": ("campaign.commands:campaign", "learn a contract from real agents"),
}


def main(arguments: list[str] | None = None) -> int:
    escape_unwritable()
    parser = argparse.ArgumentParser(
        prog="contract-bandits",
        description="Learn which outcome-based contract pays best.",
        epilog="\n".join(f"  {name:10}{summary}" for name, (_, summary) in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("command", choices=COMMANDS)
    embedded, on_interrupt = arguments is not None, signal.getsignal(signal.SIGINT)
    arguments = sys.argv[1:] if arguments is None else arguments
    if arguments[:1] in (["-sc"], ["--shell-completion"]):  # The shell asks the command's first word.
        arguments = ["run", *arguments]
    command = parser.parse_args(arguments[:1]).command
    if not embedded:
        collect_less()
    # Worker processes and cluster jobs inherit these, and so start no idle threads.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[variable] = "1"
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        with interruptible():
            return pkgutil.resolve_name(f"contract_bandits.cli.{COMMANDS[command][0]}")(arguments[1:])
    except BrokenPipeError:
        discard_output()
        return 1
    except (UserError, OSError) as error:
        if os.environ.get("HYDRA_FULL_ERROR") == "1":
            traceback.print_exc()
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        if not embedded:  # What was cut off half way is collected only now, and would complain.
            sys.unraisablehook = lambda _: None
        print("\nStopped. Finished work is kept; the same command goes on from there.", file=sys.stderr)
        return 130
    finally:
        # A command may ignore Ctrl-C until the process ends, but not in a program that goes on.
        if embedded and signal.getsignal(signal.SIGINT) != on_interrupt:
            signal.signal(signal.SIGINT, on_interrupt)
