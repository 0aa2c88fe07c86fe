"""The flags of each command."""

import argparse
from pathlib import Path

from contract_bandits.campaign.terms import LEARNERS

EXPERIMENT_COLUMNS = ("payment_column", "outcome_column", "offered_column", "success", "decimal")


def _add_terms(command: argparse.ArgumentParser, required: bool) -> None:
    add = command.add_argument
    add("--outcome", metavar="NAME=VALUE", action="append", required=required, help="what an outcome is worth to you")
    add("--max-payment", metavar="AMOUNT", required=required)
    add(
        "--unpaid", metavar="NAME", action="append", default=[], help="an outcome that is never paid, such as declining"
    )
    add("--control-share", metavar="SHARE", help="the share of offers, drawn at random, that carry no pay; such as 0.1")
    add("--budget", metavar="AMOUNT", help="the most that all payments together may come to")
    add("--drift", action="store_true", help="agents may change over time; follow that")
    add("--level-matters", action="store_true", help="agents may act differently when all payments rise equally")
    add("--seed", type=int, help="makes all draws repeatable, the control group's too")


def _add_plan(plan: argparse.ArgumentParser) -> None:
    plan.add_argument(
        "file", metavar="FILE", type=Path, nargs="?", help="a campaign, in place of --outcome and --max-payment"
    )
    _add_terms(plan, required=False)
    add = plan.add_argument_group("the simulation").add_argument
    add("--take-up", metavar="PAYMENT=SHARE", action="append", default=[], help="a guess; give 0 and at least one more")
    add("--experiment", metavar="CSV", type=Path, help="payments and outcomes from an earlier experiment")
    add("--batch", metavar="N", type=int, default=50, help="offers between two looks (50)")
    add("--max-offers", metavar="N", type=int, default=5000, help="where a pilot gives up (5000)")
    add("--pilots", metavar="N", type=int, default=100, help="how many to simulate (100)")
    reading = plan.add_argument_group("reading the experiment, if a message asks for one of these")
    for name in EXPERIMENT_COLUMNS:
        reading.add_argument(f"--{name.replace('_', '-')}", metavar="TEXT")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(prog="contract-bandits campaign", description="Learn a contract from real agents.")
    commands = top.add_subparsers(dest="command", required=True)

    def command(name: str, summary: str, on_file: bool = True) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=summary, description=summary)
        if on_file:
            added.add_argument("file", metavar="FILE", type=Path, help="the campaign")
        return added

    _add_plan(
        plan := command("plan", "simulate a pilot: the offers that it needs, its spend and its worst loss", False)
    )
    _add_terms(new := command("new", "start a campaign"), required=True)
    new.add_argument("--learner", "--algo", choices=LEARNERS, default=LEARNERS[0])
    change = command("set", "change the terms for later offers; the history keeps the old ones")
    change.add_argument("--budget", metavar="AMOUNT", help="or none")
    change.add_argument("--max-payment", metavar="AMOUNT")
    change.add_argument("--drift", action=argparse.BooleanOptionalAction)
    offer = command("offer", "make offers")
    offer.add_argument("--count", metavar="N", type=int, default=1)
    # Scripts may shorten --count to this, which --csv would otherwise make ambiguous.
    offer.add_argument("--c", dest="count", type=int, default=1, help=argparse.SUPPRESS)
    offer.add_argument("--segment", metavar="NAME")
    offer.add_argument("--agent", metavar="ID", help="stays in one arm, and gets their pending offer back")
    offer.add_argument(
        "--csv", metavar="AGENTS", type=Path, help="with the column agent, and perhaps segment; prints CSV"
    )
    pending = command("pending", "list the offers that await an outcome")
    record = command("record", "record an outcome, or a file of them")
    correct = command("correct", "replace a wrong record or cancellation; the history keeps both")
    for recorder in (record, correct):
        recorder.add_argument("id", metavar="ID", nargs="?")
        recorder.add_argument("outcome", metavar="OUTCOME", nargs="?")
        recorder.add_argument("--csv", metavar="RESULTS", type=Path, help="CSV or a workbook, with id and outcome")
    correct.add_argument("--pending", action="store_true", help="the offer has no outcome yet")
    cancel = command("cancel", "withdraw offers that no agent saw, all of them or none")
    cancel.add_argument("ids", metavar="ID", nargs="*")
    cancel.add_argument("--csv", metavar="OFFERS", type=Path, help="with the column id")
    earlier = command("import", "add earlier offers")
    earlier.add_argument(
        "csv", metavar="OFFERS", type=Path, help="CSV or a workbook, with outcome, pay_NAME and, if you have ids, id"
    )
    for reader in (record, correct, earlier):
        reader.add_argument("--sheet", metavar="NAME", help="which sheet of a workbook, if several fit")
    command("export", "print every offer and its history as CSV; redirect it with > to save it")
    status = command("status", "show the verdict, the spend and what has been learned")
    status.add_argument("--plot", metavar="IMAGE", type=Path, help="also draw it, as .png, .pdf or .svg")
    command("report", "write one HTML page for whoever pays").add_argument(
        "--out", metavar="PAGE", type=Path, help="by default the campaign's name with .html"
    )
    for printer in (plan, offer, pending, status):
        printer.add_argument("--json", action="store_true")
    return top
