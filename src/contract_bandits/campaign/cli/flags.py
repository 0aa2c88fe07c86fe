"""The flags of each `campaign` command."""

from argparse import SUPPRESS, ArgumentParser, BooleanOptionalAction
from collections.abc import Callable, Iterable
from pathlib import Path

from contract_bandits.campaign.planning.settings import PlanSettings
from contract_bandits.campaign.terms import CHANGEABLE, SWITCH, TERMS
from contract_bandits.messages import flag_name
from contract_bandits.readers.responses import ResponseOptions
from contract_bandits.support.settings import Settings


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


def _keep_abbreviations(command: ArgumentParser, dest: str, *abbreviations: str, convert: type = str) -> None:
    """Scripts may shorten a flag to one of these, which a later flag would otherwise make ambiguous."""
    command.add_argument(*abbreviations, dest=dest, type=convert, default=SUPPRESS, help=SUPPRESS)


def _add_encoding(command: ArgumentParser) -> None:
    command.add_argument(
        "--encoding", metavar="NAME", help="the code page of a file that is not in Unicode, such as cp1251"
    )


def _add_sheet(command: ArgumentParser) -> None:
    command.add_argument("--sheet", metavar="NAME", help="which sheet of a workbook, if several fit")
    _add_encoding(command)


def _add_results(command: ArgumentParser) -> None:
    command.add_argument("id", metavar="ID", nargs="?", help="the offer's id")
    command.add_argument("outcome", metavar="OUTCOME", nargs="?", help="the name of what came of it")
    command.add_argument("--csv", metavar="RESULTS", type=Path, help="CSV or a workbook, with id and outcome")


def _as_help(explanation: str, default: object = None) -> str:
    """A keyword's explanation in the style of a flag's."""
    text = explanation[0].lower() + explanation[1:].removesuffix(".").replace("%", "%%")
    return f"{text} ({default})" if default else text


def _or_none(convert: type) -> Callable[[str], object]:
    def value(text: str) -> object:
        return None if text.strip().lower() == "none" else convert(text)

    value.__name__ = convert.__name__  # For argparse's error.
    return value


def _add_outcomes(command: ArgumentParser, *, required: bool) -> None:
    meaning = "what an outcome is worth to you"
    command.add_argument("--outcome", metavar="NAME=VALUE", action="append", required=required, help=meaning)


def _add_terms(
    command: ArgumentParser,
    keys: Iterable[str],
    *,
    changing: bool = False,
    required: str = "",
) -> None:
    """Add a flag for each of these terms. One that is not given is left out of the parsed flags."""
    for key in keys:
        term = TERMS[key]
        shown_default = None if changing or term.form is SWITCH else term.default
        options = term.form.flag | {"help": _as_help(term.help, shown_default)}
        if term.form is SWITCH:
            turns_over = "store_false" if term.default else "store_true"
            options["action"] = BooleanOptionalAction if changing else turns_over
        if changing and term.removable:
            options["type"] = _or_none(options.get("type", str))
            options["help"] += "; none removes it"
        names = term.flags or [flag_name(key)]
        command.add_argument(*names, dest=key, default=SUPPRESS, required=key == required, **options)
    # Scripts may shorten --drift so.
    command.add_argument("--d", dest="drift", action="store_true", default=SUPPRESS, help=SUPPRESS)


def _add_settings(
    command: ArgumentParser,
    title: str,
    settings: type[Settings],
    remark: str | None = None,
) -> None:
    group = command.add_argument_group(title, remark)
    for key, field in settings.model_fields.items():
        is_count = field.annotation in (int, int | None)
        group.add_argument(
            flag_name(key),
            metavar="N" if is_count else "TEXT",
            type=int if is_count else str,
            default=field.default,
            help=_as_help(field.description or "", field.default),
        )


# Each command's flags


def _add_plan_flags(command: ArgumentParser) -> None:
    command.add_argument(
        "file", metavar="FILE", type=Path, nargs="?", help="a campaign, in place of --outcome and --max-payment"
    )
    _add_outcomes(command, required=False)
    # A plan simulates only the default learner.
    _add_terms(command, [key for key in TERMS if key != "learner"])
    add = command.add_argument_group("the take-up").add_argument
    add(
        "--take-up",
        metavar="[NAME:]PAYMENT=SHARE",
        action="append",
        default=[],
        help="a guess for the best outcome, or the one named; give 0 and at least one more",
    )
    add("--experiment", metavar="CSV", type=Path, help="payments and outcomes from an earlier experiment")
    _add_settings(command, "the simulation", PlanSettings)
    remark = "Give one of these if a message asks for it. For None, leave it out."
    _add_settings(command, "reading the experiment", ResponseOptions, remark)
    _keep_abbreviations(command, "decimal", "--de")
    _keep_abbreviations(command, "experiment", "--e", convert=Path)
    _keep_abbreviations(
        command, "payment_column", "--pa", "--pay", "--paym", "--payme", "--paymen", "--payment", "--payment-"
    )
    _add_json(command)


def _add_new_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_outcomes(command, required=True)
    _add_terms(command, TERMS, required="max_payment")


def _add_set_flags(command: ArgumentParser) -> None:
    _add_file(command)
    _add_terms(command, CHANGEABLE, changing=True)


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
