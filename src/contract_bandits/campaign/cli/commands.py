"""What each `campaign` command does, and the entry point that runs one. A command returns the text to print."""

import io
import json
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

from contract_bandits.campaign import Campaign, reporting
from contract_bandits.campaign.cli import wording
from contract_bandits.campaign.cli.flags import build_parser
from contract_bandits.campaign.planning.settings import PlanSettings
from contract_bandits.campaign.storage import database
from contract_bandits.campaign.terms import CHANGEABLE, SUGGESTED_CONTROL_SHARE, TERMS, Caps, Terms
from contract_bandits.exceptions import UserError
from contract_bandits.messages import Flags, flag_name, spelled
from contract_bandits.readers.cells import folded
from contract_bandits.readers.responses import ResponseOptions
from contract_bandits.support.formatting import counted
from contract_bandits.support.interrupts import interruptible, stop_if_interrupted
from contract_bandits.support.streams import discard_output, print_utf8

EXIT_STORED_BUT_UNPRINTED = 3
EXIT_INTERRUPTED = 130
# A plan for a campaign's file takes no flag for these. Flags override its other terms.
FIXED_BY_FILE = {"max_payment", "payment_unit", "unpaid", "deadline", "default_outcome", "drift", "shift_invariant"}


def _parse_pairs(key: str, texts: list[str], example: str) -> dict[Any, str]:
    """Turn the values of a repeated flag, each like KEY=VALUE, into a dict."""
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        if not equals:
            raise UserError(f"{flag_name(key)} {text}: write {example}", kind="bad_value", key=key)
        if name in pairs:
            raise UserError(f"{flag_name(key)} {text}: {name!r} is named twice", kind="duplicate", key=key)
        pairs[name] = value
    return pairs


def _parse_caps(texts: list[str], paid_outcomes: Iterable[str]) -> Caps:
    """Turn the values of --max-payment into one cap, or into a cap for each outcome. A bare amount serves the rest."""
    named = _parse_pairs("max_payment", [text for text in texts if "=" in text], "NAME=AMOUNT")
    bare = [text for text in texts if "=" not in text]
    if not named:
        return bare[-1]
    if not bare:
        return named
    return {name: bare[-1] for name in paid_outcomes if folded(name) not in map(folded, named)} | named


def _parse_take_up(texts: list[str]) -> dict[str, Any]:
    """Turn the values of --take-up into shares by payment, under the outcome's name where they have one."""
    guesses: dict[str, Any] = {}
    for key, share in _parse_pairs("take_up", texts, "PAYMENT=SHARE, such as 2=0.6").items():
        name, colon, payment = key.rpartition(":")
        shares = guesses.setdefault(name, {}) if colon else guesses
        if not isinstance(shares, dict) or payment in shares:
            raise UserError(
                f"--take-up {key}: an outcome is named like a payment, so give every guess its outcome",
                kind="ambiguous",
                key="take_up",
            )
        shares[payment] = share
    return guesses


def _values(flags: Namespace) -> dict[str, str]:
    return _parse_pairs("value", flags.value, "NAME=AMOUNT, such as yes=2.40")


def _payment_unit(file: Path) -> float:
    return database.read_terms(file).stated("payment_unit")


def _given(flags: Namespace, keys: Iterable[str]) -> dict[str, Any]:
    return {key: getattr(flags, key) for key in keys if key in flags}


def _arguments_of_new(flags: Namespace) -> dict[str, Any]:
    """Translate the flags that `new` and `plan` share into arguments of `Campaign.new`."""
    given = _given(flags, TERMS)
    outcomes = _parse_pairs("outcome", flags.outcome, "NAME=VALUE, such as high=9")
    unpaid = [folded(name) for name in given.get("unpaid", ())]
    paid_outcomes = [name for name in outcomes if folded(name) not in unpaid]
    caps = _parse_caps(flags.max_payment, paid_outcomes)
    return given | {"outcomes": outcomes, "max_payment": caps}


def _new(flags: Namespace) -> str:
    terms = Terms.parse(**_arguments_of_new(flags))
    database.create(flags.file, terms)
    sentences = [f"Created {flags.file}."]
    if not terms.has_control:
        sentences.append("It has no control group, so it cannot show a gain; --control-share 0.1 makes one.")
    elif terms.control_share == 0:
        sentences.append(
            "Everyone will start, so offers after the rollout add no evidence; with --control-share 0.1, a tenth "
            "would stay to compare with."
        )
    if terms.no_cuts and terms.rollout is None:
        sentences.append("First offers are guesses that cannot be taken back, so let people start over some weeks.")
    return " ".join(sentences)


def _terms_to_plan(flags: Namespace) -> Terms:
    """Take the terms from the flags, or from a campaign with those that the flags override."""
    given = _given(flags, TERMS)
    if flags.file is None and flags.outcome and "max_payment" in given:
        return Terms.parse(**{"control_share": SUGGESTED_CONTROL_SHARE} | _arguments_of_new(flags))
    if flags.file is None or flags.outcome or given.keys() & FIXED_BY_FILE:
        raise UserError("give either a campaign's FILE, or its terms with --outcome and --max-payment", kind="usage")
    return database.read_terms(flags.file).amended(**given)


def _plan(flags: Namespace) -> str:
    from contract_bandits.campaign.planning.plans import plan_pilot  # SciPy is slow to import.

    guesses = _parse_take_up(flags.take_up)
    terms = _terms_to_plan(flags)
    options = ResponseOptions.of(_given(flags, ResponseOptions.model_fields))
    settings = PlanSettings.of(_given(flags, PlanSettings.model_fields))
    plan = plan_pilot(terms, guesses, flags.experiment, options, settings)
    plan = replace(plan, notes=[spelled(note, Flags()) for note in plan.notes])
    if flags.json:
        return json.dumps(plan.as_dict())
    return wording.plan_text(plan, terms.stated("payment_unit"))


def _set(flags: Namespace) -> str:
    changes = _given(flags, CHANGEABLE)
    if not changes:
        raise UserError(f"give one or more of {', '.join(map(flag_name, CHANGEABLE))}", kind="usage")
    if "max_payment" in changes:
        terms = database.read_terms(flags.file)
        paid_outcomes = [name for name, cap in zip(terms.names, terms.max_payments, strict=True) if cap]
        changes["max_payment"] = _parse_caps(flags.max_payment, paid_outcomes)
    if not Campaign(flags.file).set(**changes):
        return "It is so already; nothing changed."
    if changes.keys() & {"deadline", "default_outcome"}:
        return "Changed, also for earlier offers that have no record."
    return "Changed, for later offers."


def _format_offers(offers: list[dict[str, Any]], flags: Namespace, unit: float) -> str:
    if flags.json:
        return json.dumps(offers)
    return "\n".join(wording.offer_line(offer, unit) for offer in offers)


def _offer(flags: Namespace) -> str:
    campaign = Campaign(flags.file)
    unit = _payment_unit(flags.file)
    if flags.csv is None:
        offers = campaign.offer(flags.count, flags.segment, flags.agent, values=_values(flags), at=flags.at)
        return _format_offers(offers, flags, unit)
    if flags.count != 1 or flags.agent is not None:
        raise UserError("--csv makes one offer for each agent; leave out --count and --agent", kind="usage")
    offers = campaign.offer_csv(flags.csv, flags.segment, values=_values(flags), encoding=flags.encoding, at=flags.at)
    if flags.json:
        return json.dumps(offers)
    print_utf8()
    return wording.offers_csv(offers, unit)


def _pending(flags: Namespace) -> str:
    unit = _payment_unit(flags.file)
    return _format_offers(Campaign(flags.file).pending(at=flags.at), flags, unit)


def _refuse_value_with_csv(flags: Namespace) -> None:
    if flags.csv is not None and flags.value:
        raise UserError("--value goes with one ID; in a file, put values in a column such as value_NAME", kind="usage")


def _record(flags: Namespace) -> str:
    _refuse_value_with_csv(flags)
    campaign = Campaign(flags.file)
    if flags.csv is not None and flags.id is None:
        count = campaign.record_csv(flags.csv, flags.sheet, encoding=flags.encoding, at=flags.at)
        return f"Recorded {counted(count, 'new outcome')}."
    if flags.csv is not None or flags.outcome is None:
        raise UserError("give either ID and OUTCOME, or --csv RESULTS", kind="usage")
    changed = campaign.record(flags.id, flags.outcome, values=_values(flags), at=flags.at)
    return "Recorded." if changed else "Already recorded; nothing changed."


def _correct(flags: Namespace) -> str:
    _refuse_value_with_csv(flags)
    campaign = Campaign(flags.file)
    if flags.csv is not None and flags.id is None and not flags.pending:
        count = campaign.correct_csv(flags.csv, flags.sheet, encoding=flags.encoding)
        return f"Corrected {counted(count, 'offer')}."
    has_outcome = flags.outcome is not None
    both_or_neither = has_outcome == flags.pending
    if flags.csv is not None or flags.id is None or both_or_neither:
        raise UserError("give ID and OUTCOME, or ID and --pending, or --csv RESULTS", kind="usage")
    changed = campaign.correct(flags.id, flags.outcome, values=_values(flags))
    return "Corrected." if changed else "It is so already; nothing changed."


def _cancel(flags: Namespace) -> str:
    campaign = Campaign(flags.file)
    if flags.ids and flags.csv is None:
        count = campaign.cancel_all(flags.ids)
    elif flags.csv is not None and not flags.ids:
        count = campaign.cancel_csv(flags.csv, encoding=flags.encoding)
    else:
        raise UserError("give either one or more ids, or --csv OFFERS", kind="usage")
    if count == 0:
        return "Already cancelled; nothing changed."
    if len(flags.ids) == 1:
        return "Cancelled."
    return f"Cancelled {counted(count, 'offer')}."


def _import(flags: Namespace) -> str:
    count = Campaign(flags.file).import_csv(flags.csv, flags.sheet, encoding=flags.encoding)
    return f"Imported {counted(count, 'new offer')}."


def _export(flags: Namespace) -> str:
    text = io.StringIO()
    Campaign(flags.file).export_csv(text, at=flags.at)
    print_utf8()
    return text.getvalue().removesuffix("\n")


def _status(flags: Namespace) -> str:
    status = reporting.compute_status(flags.file, flags.plot, flags.at)
    return json.dumps(status.as_dict()) if flags.json else wording.status_text(status, flags.plot)


def _report(flags: Namespace) -> str:
    return f"Wrote {Campaign(flags.file).report(flags.out, at=flags.at)}."


def _backup(flags: Namespace) -> str:
    return f"Copied the campaign to {Campaign(flags.file).backup(flags.copy)}."


def _forget(flags: Namespace) -> str:
    Campaign(flags.file).forget(flags.agent)
    text = "Forgotten. Backups and exports that you made earlier still have the id."
    if database.read_terms(flags.file).needs_agents:
        text += " If this person comes again, they count as new, and may be offered less than before."
    return text


COMMANDS: dict[str, Callable[[Namespace], str]] = {
    "plan": _plan,
    "new": _new,
    "set": _set,
    "offer": _offer,
    "pending": _pending,
    "record": _record,
    "correct": _correct,
    "cancel": _cancel,
    "import": _import,
    "export": _export,
    "status": _status,
    "report": _report,
    "backup": _backup,
    "forget": _forget,
}


def campaign(arguments: list[str]) -> int:
    """Run one command and return its exit status. It says that a change was made exactly when one was."""
    flags = build_parser().parse_args(arguments)
    stored = False

    def ignore_later_interrupts() -> None:
        """Once a commit begins, stopping would only hide what has been stored."""
        nonlocal stored
        stop_if_interrupted()
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        stored = True

    token = database.before_commit.set(ignore_later_interrupts)
    try:
        with interruptible():
            text = COMMANDS[flags.command](flags)
    except UserError as error:
        raise error.spelled(Flags()) from None
    except KeyboardInterrupt:
        print("\nStopped. Nothing was changed.", file=sys.stderr)
        return EXIT_INTERRUPTED
    finally:
        database.before_commit.reset(token)
    return _print_result(text, flags, stored=stored)


def _print_result(text: str, flags: Namespace, *, stored: bool) -> int:
    """Print a command's text and return the exit status. If printing fails after a change, say what was stored."""
    try:
        print(text, end="\n" if text else "", flush=True)
    except OSError as error:
        discard_output()
        if not stored:
            raise
        if flags.command == "offer":
            text = f"The offers are stored; list them with `campaign pending {flags.file}`."
        print(f"error: the result could not be printed ({error.strerror}). {text}", file=sys.stderr)
        return EXIT_STORED_BUT_UNPRINTED
    return 0
