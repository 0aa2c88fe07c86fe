"""What each command does. It says that a change was made exactly when it was."""

import argparse
import io
import json
import re
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from contract_bandits.campaign import Campaign
from contract_bandits.campaign.storage import database as store
from contract_bandits.campaign.terms import LEARNERS, Terms, cents, share
from contract_bandits.cli.campaign import wording
from contract_bandits.cli.campaign.flags import EXPERIMENT_COLUMNS, parser
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.support.interrupts import interruptible, stop_if_interrupted
from contract_bandits.support.streams import discard_output, print_utf8

Flags = argparse.Namespace
STORED_BUT_UNPRINTED = 3  # The exit status.
PLANNED_CONTROL_SHARE = 0.1


def _pairs(flag: str, texts: list[str], example: str) -> dict[Any, str]:
    pairs: dict[str, str] = {}
    for text in texts:
        name, equals, value = text.rpartition("=")
        if not equals or name in pairs:
            raise UserError(f"{flag} {text}: " + (f"{name!r} is named twice" if equals else f"write {example}"))
        pairs[name] = value
    return pairs


def _terms(flags: Flags) -> dict[str, Any]:
    return {
        "outcomes": _pairs("--outcome", flags.outcome, "NAME=VALUE, such as high=9"),
        "shift_invariant": not flags.level_matters,
        **{name: vars(flags)[name] for name in ("max_payment", "unpaid", "seed", "control_share", "budget", "drift")},
    }


def _new(flags: Flags) -> str:
    Campaign.new(flags.file, learner=flags.learner, **_terms(flags))
    if share(flags.control_share or 0, "the control share"):
        return f"Created {flags.file}."
    return f"Created {flags.file}. It has no control group, so it cannot show a gain; --control-share 0.1 makes one."


def _planned_terms(flags: Flags) -> Terms:
    if flags.file is None and flags.outcome and flags.max_payment:
        terms = Terms.of(learner=LEARNERS[0], **_terms(flags) | {"control_share": PLANNED_CONTROL_SHARE})
    elif flags.file is None or any([flags.outcome, flags.max_payment, flags.unpaid, flags.drift, flags.level_matters]):
        raise UserError("give either a campaign's FILE, or its terms with --outcome and --max-payment")
    else:
        terms = store.read_terms(flags.file)
    return replace(
        terms,
        control_share=share(flags.control_share or terms.control_share, "the control share"),
        budget=terms.budget if flags.budget is None else cents(flags.budget, "the budget"),
        seed=terms.seed if flags.seed is None else flags.seed,
    )


def _plan(flags: Flags) -> str:
    from contract_bandits.campaign.analysis.planning import plan  # SciPy is slow to import.

    guesses = _pairs("--take-up", flags.take_up, "PAYMENT=SHARE, such as 2=0.6")
    columns, sizes = (
        {name: vars(flags)[name] for name in EXPERIMENT_COLUMNS},
        (flags.batch, flags.max_offers, flags.pilots),
    )
    try:
        found = plan(_planned_terms(flags), guesses, flags.experiment, columns, *sizes)
    except UserError as error:  # The experiment's reader names the runner's keys.
        text = f"env.{error}" if isinstance(error, SettingError) else str(error)
        keys = rf"\benv\.({'|'.join(EXPERIMENT_COLUMNS)})\b"
        raise UserError(re.sub(keys, lambda key: f"--{key[1].replace('_', '-')}", text)) from None
    return json.dumps(found) if flags.json else wording.plan_text(found)


def _set(flags: Flags) -> str:
    if flags.budget is flags.max_payment is flags.drift is None:
        raise UserError("give --budget, --max-payment, --drift or --no-drift")
    budget = ... if flags.budget is None else None if flags.budget.strip().lower() == "none" else flags.budget
    changed = Campaign(flags.file).set(budget=budget, max_payment=flags.max_payment, drift=flags.drift)
    return "Changed, for later offers." if changed else "It is so already; nothing changed."


def _listed(offers: list[dict[str, Any]], flags: Flags) -> str:
    return json.dumps(offers) if flags.json else "\n".join(map(wording.offer_line, offers))


def _offer(flags: Flags) -> str:
    live = Campaign(flags.file)
    if flags.csv is None:
        return _listed(live.offer(flags.count, flags.segment, flags.agent), flags)
    if flags.count != 1 or flags.agent is not None:
        raise UserError("--csv makes one offer for each agent; leave out --count and --agent")
    offers = live.offer_csv(flags.csv, flags.segment)
    if flags.json:
        return json.dumps(offers)
    print_utf8()
    return wording.offers_csv(offers)


def _pending(flags: Flags) -> str:
    return _listed(Campaign(flags.file).pending(), flags)


def _record(flags: Flags) -> str:
    live = Campaign(flags.file)
    if flags.csv is not None and flags.id is None:
        return f"Recorded {live.record_csv(flags.csv, flags.sheet):,} new outcome(s)."
    if flags.csv is not None or flags.outcome is None:
        raise UserError("give either ID and OUTCOME, or --csv RESULTS")
    return "Recorded." if live.record(flags.id, flags.outcome) else "Already recorded; nothing changed."


def _correct(flags: Flags) -> str:
    live = Campaign(flags.file)
    if flags.csv is not None and flags.id is None and not flags.pending:
        return f"Corrected {live.correct_csv(flags.csv, flags.sheet):,} offer(s)."
    if flags.csv is not None or flags.id is None or flags.pending == (flags.outcome is not None):
        raise UserError("give ID and OUTCOME, or ID and --pending, or --csv RESULTS")
    return "Corrected." if live.correct(flags.id, flags.outcome) else "It is so already; nothing changed."


def _cancel(flags: Flags) -> str:
    live = Campaign(flags.file)
    if bool(flags.ids) == (flags.csv is not None):
        raise UserError("give either one or more ids, or --csv OFFERS")
    if not (count := live.cancel_all(flags.ids) if flags.ids else live.cancel_csv(flags.csv)):
        return "Already cancelled; nothing changed."
    return "Cancelled." if len(flags.ids) == 1 else f"Cancelled {count:,} offer(s)."


def _import(flags: Flags) -> str:
    return f"Imported {Campaign(flags.file).import_csv(flags.csv, flags.sheet):,} new offer(s)."


def _export(flags: Flags) -> str:
    Campaign(flags.file).export_csv(text := io.StringIO())
    print_utf8()
    return text.getvalue().removesuffix("\n")


def _status(flags: Flags) -> str:
    status = Campaign(flags.file).status(flags.plot)
    return json.dumps(status) if flags.json else wording.status_text(status, flags.plot)


def _report(flags: Flags) -> str:
    return f"Wrote {Campaign(flags.file).report(flags.out)}."


COMMANDS: dict[str, Callable[[Flags], str]] = {
    command.__name__[1:]: command
    for command in (_plan, _new, _set, _offer, _pending, _record, _correct, _cancel, _import, _export, _status, _report)
}


def campaign(arguments: list[str]) -> int:
    flags, stored = parser().parse_args(arguments), False

    def see_it_through() -> None:
        """From here on, stopping would only hide what has happened."""
        nonlocal stored
        stop_if_interrupted()
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
        stored = True

    token = store.before_commit.set(see_it_through)
    try:
        with interruptible():
            text = COMMANDS[flags.command](flags)
    except KeyboardInterrupt:
        print("\nStopped. Nothing was changed.", file=sys.stderr)
        return 130
    finally:
        store.before_commit.reset(token)
    try:
        print(text, end="\n" * bool(text), flush=True)
    except OSError as error:
        discard_output()
        if not stored:
            raise
        done = (
            f"The offers are stored; list them with `campaign pending {flags.file}`."
            if flags.command == "offer"
            else text
        )
        print(f"error: the result could not be printed ({error.strerror}). {done}", file=sys.stderr)
        return STORED_BUT_UNPRINTED
    return 0
