"""The flags of each `campaign` command."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction
from pathlib import Path

from contract_bandits.campaign.terms import DEFAULT_LEARNER, DEFAULT_PAYMENT_UNIT, LEARNERS
from contract_bandits.messages import flag_name

ENCODING_HELP = "the code page of a file that is not in Unicode, such as cp1251"
# The settings of `env=recorded` that `plan` takes as flags.
EXPERIMENT_OPTIONS = {
    "payment_column": "the column of payments",
    "outcome_column": "the column of outcomes, or of how many accepted",
    "offered_column": "the column of how many people were offered each payment",
    "person_column": "the column of who answered, or none",
    "success": "the outcome that you pay for",
    "decimal": "the decimal mark, a point or a comma",
    "encoding": ENCODING_HELP,
}


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(prog="contract-bandits campaign", description="Learn a contract from real agents.")
    subparsers = parser.add_subparsers(dest="command", required=True)
    commands = [
        ("plan", _add_plan_flags, "simulate a pilot: the offers that it needs, its spend and its worst loss"),
        ("new", _add_new_flags, "start a campaign"),
        ("set", _add_set_flags, "change the terms; the history keeps the old ones"),
        ("offer", _add_offer_flags, "make offers"),
        ("pending", _add_pending_flags, "list the offers that await an outcome"),
        ("record", _add_record_flags, "record an outcome, or a file of them"),
        ("correct", _add_correct_flags, "replace a wrong record or cancellation; the history keeps both"),
        ("cancel", _add_cancel_flags, "withdraw offers that no agent saw, all of them or none"),
        ("import", _add_import_flags, "add earlier offers"),
        ("export", _add_export_flags, "print every offer and its history as CSV; redirect it with > to save it"),
        ("status", _add_status_flags, "show the verdict, the spend and what has been learned"),
        ("report", _add_report_flags, "write one HTML page for whoever pays"),
        ("backup", _add_backup_flags, "copy the campaign, which is safe while it is in use"),
        ("forget", _add_forget_flags, "erase a person's id; their offers stay, under a pseudonym"),
    ]
    for name, add_flags, summary in commands:
        add_flags(subparsers.add_parser(name, help=summary, description=summary))
    return parser


# Flags that several commands share


def _add_file(command: ArgumentParser) -> None:
    command.add_argument("file", metavar="FILE", type=Path, help="the campaign")


def _add_value(command: ArgumentParser, meaning: str) -> None:
    command.add_argument("--value", "--values", metavar="NAME=AMOUNT", action="append", default=[], help=meaning)


def _add_json(command: ArgumentParser) -> None:
    command.add_argument("--json", action="store_true", help="print the result as JSON")


def _add_at(command: ArgumentParser) -> None:
    command.add_argument(
        "--at", metavar="TIME", help="in place of now, such as 2026-03-31T14:30; UTC if it has no zone"
    )


def _add_max_payment(command: ArgumentParser, *, required: bool) -> None:
    command.add_argument(
        "--max-payment",
        metavar="[NAME=]AMOUNT",
        action="append",
        required=required,
        help="the cap on the payment for one outcome, or without a name for all others",
    )


def _add_deadline(command: ArgumentParser) -> None:
    add = command.add_argument
    add("--deadline", metavar="DURATION", help="how long an offer waits for a record, such as 36h, 7d or 12w")
    add("--default-outcome", metavar="NAME", help="the outcome of an offer with no record by its deadline")
    add("--d", dest="drift", action="store_true", default=SUPPRESS, help=SUPPRESS)  # Scripts may shorten --drift so.


def _keep_abbreviations(command: ArgumentParser, dest: str, *abbreviations: str, convert: type = str) -> None:
    """Scripts may shorten a flag to one of these, which a later flag would otherwise make ambiguous."""
    command.add_argument(*abbreviations, dest=dest, type=convert, default=SUPPRESS, help=SUPPRESS)


def _add_encoding(command: ArgumentParser) -> None:
    command.add_argument("--encoding", metavar="NAME", help=ENCODING_HELP)


def _add_sheet(command: ArgumentParser) -> None:
    command.add_argument("--sheet", metavar="NAME", help="which sheet of a workbook, if several fit")
    _add_encoding(command)


def _add_results(command: ArgumentParser) -> None:
    command.add_argument("id", metavar="ID", nargs="?", help="the offer's id")
    command.add_argument("outcome", metavar="OUTCOME", nargs="?", help="the name of what came of it")
    command.add_argument("--csv", metavar="RESULTS", type=Path, help="CSV or a workbook, with id and outcome")


def _add_terms(command: ArgumentParser, *, required: bool) -> None:
    add = command.add_argument
    add("--outcome", metavar="NAME=VALUE", action="append", required=required, help="what an outcome is worth to you")
    _add_max_payment(command, required=required)
    add("--payment-unit", metavar="AMOUNT", help=f"every payment is a multiple of it ({DEFAULT_PAYMENT_UNIT})")
    add(
        "--unpaid", metavar="NAME", action="append", default=[], help="an outcome that is never paid, such as declining"
    )
    add("--control-share", metavar="SHARE", help="the share of offers, drawn at random, that carry no pay; such as 0.1")
    add("--rollout", metavar="DURATION", help="people begin unpaid, and start at random within this time, such as 12w")
    add("--no-cuts", action="store_true", help="nobody is ever offered less than before")
    add("--budget", metavar="AMOUNT", help="the most that all payments together may come to")
    _add_deadline(command)
    add("--drift", action="store_true", help="agents may change over time; follow that")
    add("--level-matters", action="store_true", help="agents may act differently when all payments rise equally")
    add("--seed", type=int, help="makes all draws repeatable, the control group's too")


# Each command's flags


def _add_plan_flags(command: ArgumentParser) -> None:
    command.add_argument(
        "file", metavar="FILE", type=Path, nargs="?", help="a campaign, in place of --outcome and --max-payment"
    )
    _add_terms(command, required=False)
    add = command.add_argument_group("the simulation").add_argument
    add(
        "--take-up",
        metavar="[NAME:]PAYMENT=SHARE",
        action="append",
        default=[],
        help="a guess for the best outcome, or the one named; give 0 and at least one more",
    )
    add("--experiment", metavar="CSV", type=Path, help="payments and outcomes from an earlier experiment")
    add("--batch", metavar="N", type=int, help="offers between two looks (50)")
    add("--max-offers", metavar="N", type=int, help="where a pilot gives up (5000)")
    add("--pilots", metavar="N", type=int, default=100, help="how many to simulate (%(default)s)")
    add = command.add_argument_group("if the same people come back").add_argument
    add("--people", metavar="N", type=int, help="each gets an offer a week; compares a control group with a rollout")
    add("--weeks", metavar="N", type=int, help="where a pilot gives up (26)")
    add("--persistence", metavar="SHARE", help="the share of the variance in keenness that is a person's own (0.5)")
    add("--memory", metavar="KIND", help="what people remember of earlier pay: none, anchoring or holding_out (none)")
    reading = command.add_argument_group("reading the experiment, if a message asks for one of these")
    for option, meaning in EXPERIMENT_OPTIONS.items():
        reading.add_argument(flag_name(option), metavar="TEXT", help=meaning)
    _keep_abbreviations(command, "decimal", "--de")
    _keep_abbreviations(command, "experiment", "--e", convert=Path)
    _keep_abbreviations(
        command, "payment_column", "--pa", "--pay", "--paym", "--payme", "--paymen", "--payment", "--payment-"
    )
    _add_json(command)


def _add_new_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_terms(command, required=True)
    command.add_argument(
        "--learner",
        "--algo",
        choices=LEARNERS,
        default=DEFAULT_LEARNER,
        help="what chooses the contracts (%(default)s)",
    )


def _add_set_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("--budget", metavar="AMOUNT", help="the most that all payments together may come to, or none")
    _add_max_payment(command, required=False)
    _add_deadline(command)
    command.add_argument("--drift", action=BooleanOptionalAction, help="whether agents may change over time")


def _add_offer_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("--count", metavar="N", type=int, default=1, help="how many offers to make (%(default)s)")
    _keep_abbreviations(command, "count", "--c", convert=int)
    command.add_argument("--segment", metavar="NAME", help="the agents' group, which gets a contract of its own")
    command.add_argument(
        "--agent", metavar="ID", help="who gets the offer; they stay in one arm, and get a pending offer back"
    )
    command.add_argument(
        "--csv",
        metavar="AGENTS",
        type=Path,
        help="with the column agent, and perhaps segment and value_NAME; prints CSV",
    )
    _add_encoding(command)
    _add_value(command, "what an outcome of these offers is expected to be worth; the pay follows it")
    _add_at(command)
    _keep_abbreviations(command, "agent", "--a")
    _add_json(command)


def _add_pending_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_at(command)
    _add_json(command)


def _add_record_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_results(command)
    _add_value(command, "what the outcome turned out to be worth")
    _add_sheet(command)
    _add_at(command)


def _add_correct_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_results(command)
    _add_value(command, "what the outcome turned out to be worth")
    command.add_argument("--pending", action="store_true", help="the offer has no outcome yet")
    _add_sheet(command)


def _add_cancel_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("ids", metavar="ID", nargs="*", help="the offers' ids")
    command.add_argument("--csv", metavar="OFFERS", type=Path, help="with the column id")
    _add_encoding(command)


def _add_import_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument(
        "csv", metavar="OFFERS", type=Path, help="CSV or a workbook, with outcome, pay_NAME and, if you have ids, id"
    )
    _add_sheet(command)


def _add_export_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_at(command)


def _add_status_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_at(command)
    command.add_argument("--plot", metavar="IMAGE", type=Path, help="also draw it, as .png, .pdf or .svg")
    _add_json(command)


def _add_report_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("--out", metavar="PAGE", type=Path, help="by default the campaign's name with .html")
    _add_at(command)


def _add_backup_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("copy", metavar="COPY", type=Path, help="the file to create")


def _add_forget_flags(command: ArgumentParser) -> None:
    _add_file(command)
    command.add_argument("agent", metavar="AGENT", help="the person's id")
