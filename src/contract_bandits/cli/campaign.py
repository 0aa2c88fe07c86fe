"""The `campaign` commands."""

import argparse
import json
import sys
from pathlib import Path

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.terms import LEARNERS
from contract_bandits.checks import UserError
from contract_bandits.cli.streams import print_utf8


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="contract-bandits campaign", description="Learn a contract from real agents.")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        added.add_argument("file", metavar="FILE", type=Path, help="the campaign")
        return added

    new = command("new", "start a campaign")
    new.add_argument(
        "--outcome", metavar="NAME=VALUE", action="append", required=True, help="what an outcome is worth to you"
    )
    new.add_argument("--max-payment", metavar="AMOUNT", required=True)
    new.add_argument(
        "--unpaid", metavar="NAME", action="append", default=[], help="an outcome that is never paid, such as declining"
    )
    new.add_argument("--learner", "--algo", choices=LEARNERS, default=LEARNERS[0])
    new.add_argument(
        "--level-matters", action="store_true", help="agents may act differently when all payments rise equally"
    )
    new.add_argument("--seed", type=int, default=0)
    offer = command("offer", "make offers")
    offer.add_argument("--count", metavar="N", type=int, default=1)
    record = command("record", "record an outcome, or a file of them")
    record.add_argument("id", metavar="ID", nargs="?")
    record.add_argument("outcome", metavar="OUTCOME", nargs="?")
    record.add_argument("--csv", metavar="RESULTS", type=Path, help="with the columns id and outcome")
    correct = command("correct", "replace a wrong record or cancellation; the history keeps both")
    correct.add_argument("id", metavar="ID")
    replacement = correct.add_mutually_exclusive_group(required=True)
    replacement.add_argument("outcome", metavar="OUTCOME", nargs="?")
    replacement.add_argument("--pending", action="store_true", help="the offer has no outcome yet")
    command("cancel", "withdraw an offer that no agent saw").add_argument("id", metavar="ID")
    command("import", "add earlier offers").add_argument(
        "csv", metavar="OFFERS", type=Path, help="with the columns outcome, pay_NAME and, if you have ids, id"
    )
    command("export", "print every offer and its history as CSV; redirect it with > to save it")
    status = command("status", "show what has been learned")
    status.add_argument("--plot", metavar="IMAGE", type=Path, help="also draw it, as .png, .pdf or .svg")
    for printer in (offer, status):
        printer.add_argument("--json", action="store_true")
    return parser


def _payments(payments: dict[str, float]) -> str:
    return "  ".join(f"{name}={amount:.2f}" for name, amount in payments.items())


def _new(flags: argparse.Namespace) -> str:
    outcomes: dict[str, str] = {}
    for text in flags.outcome:
        name, equals, value = text.rpartition("=")
        if not equals or name in outcomes:
            raise UserError(
                f"--outcome {text}: " + (f"{name!r} is named twice" if equals else "write NAME=VALUE, such as high=9")
            )
        outcomes[name] = value
    options = {
        "unpaid": flags.unpaid,
        "learner": flags.learner,
        "shift_invariant": not flags.level_matters,
        "seed": flags.seed,
    }
    Campaign.new(flags.file, outcomes, flags.max_payment, **options)
    return f"Created {flags.file}."


def _record(live: Campaign, flags: argparse.Namespace) -> str:
    if flags.csv is not None and flags.id is None:
        return f"Recorded {live.record_csv(flags.csv):,} new outcome(s)."
    if flags.csv is not None or flags.outcome is None:
        raise UserError("give either ID and OUTCOME, or --csv RESULTS")
    return "Recorded." if live.record(flags.id, flags.outcome) else "Already recorded; nothing changed."


def _status(live: Campaign, flags: argparse.Namespace) -> str:
    status = live.status(flags.plot)
    if flags.json:
        return json.dumps(status)
    low, high = status["expected_profit_interval"]
    lines = [
        f"{status['recorded']:,} recorded, {status['pending']:,} pending, {status['cancelled']:,} cancelled",
        f"profit so far    {status['profit_so_far']:,.2f}",
        f"recommended      {_payments(status['recommended'])}"
        + ("" if status["recorded"] else "  (a guess: nothing is recorded yet)"),
        f"expected profit  {status['expected_profit']:.2f} per offer (95 % interval {low:.2f} to {high:.2f})",
        *([f"check of fit     {status['check_of_fit']}"] if status["check_of_fit"] else []),
        f"plot             {flags.plot or 'add --plot learned.png to see what has been learned'}",
    ]
    return "\n".join(lines)


def campaign(arguments: list[str]) -> int:
    flags = _parser().parse_args(arguments)
    if flags.command == "new":
        print(_new(flags))
        return 0
    live = Campaign(flags.file)
    match flags.command:
        case "offer":
            offers = live.offer(flags.count)
            print(
                json.dumps(offers)
                if flags.json
                else "\n".join(f"{offer['id']}  {_payments(offer['payments'])}" for offer in offers)
            )
        case "record":
            print(_record(live, flags))
        case "correct":
            print("Corrected." if live.correct(flags.id, flags.outcome) else "It is so already; nothing changed.")
        case "cancel":
            print("Cancelled." if live.cancel(flags.id) else "Already cancelled; nothing changed.")
        case "import":
            print(f"Imported {live.import_csv(flags.csv):,} new offer(s).")
        case "export":
            print_utf8()
            live.export_csv(sys.stdout)
        case "status":
            print(_status(live, flags))
    return 0
