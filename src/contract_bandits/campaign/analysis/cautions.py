"""Cautions in words, on signs that a verdict or a recommendation should not be followed yet."""

import numpy as np

from contract_bandits.campaign.analysis.lift import Lift, estimate_lift
from contract_bandits.campaign.results import Forecasts
from contract_bandits.campaign.storage.records import CANCELLED, PENDING, Records, Snapshot
from contract_bandits.campaign.terms import Terms
from contract_bandits.protocol import Ints
from contract_bandits.support.formatting import counted, payment

# The arms' outcomes per agent are out of balance if they differ both by this factor and by so many standard errors.
IMBALANCE_RATIO = 1.05
IMBALANCE_STANDARD_ERRORS = 4.0
MIN_SILENT_CONTROLS = 50  # Fewer may all decline by chance.


def explain_held_back(snapshot: Snapshot, count: int) -> str | None:
    """Say why `count` known outcomes are not used, and what would help."""
    if not count:
        return None
    terms = snapshot.terms
    outcomes_are = counted(count, "recorded outcome is", "recorded outcomes are")
    if terms.deadline is not None:
        return (
            f"{outcomes_are} held back from the learner and the lift until the deadline of {terms.deadline_text()} "
            "has passed, since outcomes that come early are no fair sample."
        )
    pending = counted(int((snapshot.records.outcomes == PENDING).sum()), "offer is", "offers are")
    return (
        f"{outcomes_are} held back from the learner and the lift, because {pending} still pending. Outcomes that come "
        "first are no fair sample, since a yes tends to come before a no. Record the rest or, if silence is an "
        f"outcome, set a deadline with `campaign set FILE {terms.suggested_deadline()}`."
    )


def check_pending_offers(records: Records, terms: Terms, lift: Lift) -> str | None:
    """Check whether the verdict would change if all pending offers had the worst outcome, or all the best.

    Late outcomes are often all of one kind, such as those of people who ignored the offer.
    """
    pending = (records.outcomes == PENDING) & (records.control_probabilities > 0)
    if lift.verdict == "open" or not pending.any():
        return None
    for outcome in records.extreme_outcomes(terms):
        imputed_lift = estimate_lift(records.with_outcome(pending, outcome), terms)
        if imputed_lift is not None and imputed_lift.verdict != lift.verdict:
            offers = counted(int(pending.sum()), "pending offer")
            return (
                f"The {offers} could overturn this verdict. "
                "If some outcomes come later than others, as refusals often do, wait for them."
            )
    return None


def check_silent_control(control: Records, terms: Terms) -> str | None:
    """Under a deadline, a control group that nobody hears from looks like one in which everybody declines."""
    if len(control.outcomes) < MIN_SILENT_CONTROLS or (control.outcomes != terms.default_outcome).any():
        return None
    return (
        f"All {len(control.outcomes):,} offers in control have the default outcome {terms.default_outcome_name()!r}. "
        "The lift is right only if you would have heard of any other outcome of theirs, although they are not paid."
    )


def check_outcomes_per_agent(treated: Ints, control: Ints) -> str | None:
    """Check that agents come back equally often in both arms. The arrays hold each agent's number of outcomes."""
    smaller, larger = sorted([treated.mean(), control.mean()])
    standard_error = np.concatenate([treated, control]).std() * (1 / len(treated) + 1 / len(control)) ** 0.5
    if larger < IMBALANCE_RATIO * smaller or larger - smaller < IMBALANCE_STANDARD_ERRORS * standard_error:
        return None
    return (
        f"Treated agents have {treated.mean():.1f} outcomes each, and those in control {control.mean():.1f}. "
        "The lift is biased if who gets another offer depends on their arm or on their earlier outcomes."
    )


def check_paid_outside_trial(records: Records, terms: Terms) -> str | None:
    """Under a rollout or no_cuts, whoever was paid before gets no arm, which may be most people."""
    if not (terms.needs_agents and terms.has_control):
        return None
    named = records.take((records.agents > 0) & (records.outcomes != CANCELLED))
    outside = np.setdiff1d(named.agents[named.payments.any(axis=1)], named.agents[named.control_probabilities > 0])
    if not len(outside):
        return None
    return (
        f"{counted(len(outside), 'person was', 'people were')} paid before the trial, by the imported offers. They go "
        "on being paid, and do not count towards the lift, since nobody can see how they would act had they never been."
    )


def describe_design_risk(records: Records, terms: Terms) -> str | None:
    """Say what the campaign's design risks if the same people come back."""
    if terms.rollout is not None or not len(records.agents):
        return None
    remedy = "A new campaign with --rollout 12w compares each person with their own unpaid weeks"
    anonymous = np.count_nonzero(records.agents < 0)
    if anonymous > len(records.agents) / 2:
        risk = "the intervals are too narrow"
        if records.control_probabilities.any():
            risk += (
                ", and they are moved in and out of control. Whoever remembers being paid then does worse unpaid, "
                "which can show a gain where there is none"
            )
        which = "No offer has an" if anonymous == len(records.agents) else "Most offers have no"
        return f"{which} agent's id. If the same people come back, {risk}. Give ids with --agent or --csv."
    if records.randomised().agents_return():
        return (
            "The same people come back, and each stays in one arm. That is sound, but each counts only once, so with a "
            f"few hundred people or fewer the verdict may never come. {remedy}; `campaign plan --people N` compares "
            "the two designs."
        )
    return None


def check_payments_against_worth(recommended: list[dict[str, float]], terms: Terms) -> list[str]:
    """A caution for each outcome that one of the `recommended` contracts pays more for than it is worth."""
    found = []
    unit = terms.precision.to_money(terms.payment_unit)
    for name, worth in terms.money_by_outcome(terms.values).items():
        highest = max(contract[name] for contract in recommended)
        if highest > max(worth, 0):
            found.append(
                f"The recommended payment for {name!r}, {payment(highest, unit, ',')}, is above its worth of "
                f"{payment(worth, unit, ',')}, so each such outcome loses money. The learner may have seen too few of "
                "them; `campaign set FILE --max-payment NAME=AMOUNT` caps one outcome's payment."
            )
    return found


def check_forecasts(forecasts: Forecasts | None) -> list[str]:
    """A caution if outcomes are worth less than was expected."""
    if forecasts is None or not forecasts.run_high:
        return []
    text = (
        "The forecasts run high: outcomes have turned out to be worth clearly less than was expected. Pay is chosen "
        "for the expected values, so it may be too high."
    )
    if forecasts.unconfirmed:
        others = counted(forecasts.unconfirmed, "outcome still counts", "outcomes still count")
        text += f" In the profit and the lift, {others} at the forecast."
    return [text]
