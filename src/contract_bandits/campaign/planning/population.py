"""The simulated people of a plan: their take-up, from guesses or an experiment, how they differ, and their memory."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from contract_bandits.campaign.amounts import MAX_TICKS, Amount, parse_share
from contract_bandits.campaign.terms import Terms
from contract_bandits.exceptions import UserError, blaming
from contract_bandits.markets.curve import RecordedMarket
from contract_bandits.markets.memory import Memory, willingness
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats, Ints
from contract_bandits.readers.responses import ResponseOptions

# Shares by payment for the best outcome, or such a mapping for each outcome by its name.
Guesses = Mapping[Any, Any]
SharesByBonus = dict[float, Floats]  # The bonus is in ticks, and there is a share for each pilot.
NO_PAY_STREAM = 4


class TakeUpCurve(NamedTuple):
    """The share who reach one outcome, by its bonus over the worst outcome."""

    bonuses: Floats  # (points,), in ticks and rising.
    shares: Floats  # (pilots, points): each pilot has a curve of its own.


class Behaviour(NamedTuple):
    """What is assumed of the people in all pilots."""

    take_up: dict[int, TakeUpCurve]  # By outcome. Whoever reaches none of these reaches the worst.
    persistence: float = 0.0  # The share of the variance in keenness that is a person's own, and lasts.
    memory: Memory = "none"


class Population:
    """The people of one pilot. Their keenness is normal, as in a probit model with a random effect for each person."""

    def __init__(self, behaviour: Behaviour, terms: Terms, pilot: int, people: int, rng: np.random.Generator) -> None:
        self.behaviour = behaviour
        self.pilot = pilot
        self.worst = terms.worst_outcome
        # The keenest people reach the first of these.
        self.ranked = sorted(behaviour.take_up, key=lambda outcome: -terms.values[outcome])
        self.reluctance = rng.standard_normal(people) if behaviour.persistence else np.zeros(people)
        self.best_offers = np.zeros((people, len(terms.values)), dtype=np.int64)

    def respond(self, people: Ints, payments: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """Make an offer to each of different `people`. Returns the outcomes (n,), and their probabilities (n, m)."""
        self.best_offers[people] = np.maximum(self.best_offers[people], payments)
        willing = willingness(self.behaviour.memory, payments, self.best_offers[people], people)
        cumulative = willing[:, None] * self._cumulative(people, payments)
        ranks = (rng.random((len(people), 1)) >= cumulative).sum(axis=1)
        return np.array([*self.ranked, self.worst])[ranks], self._by_outcome(cumulative)

    def unpaid_probabilities(self, people: Ints) -> Floats:
        """The probabilities of the outcomes had they never been paid, (n, m)."""
        return self._by_outcome(self._cumulative(people, np.zeros_like(self.best_offers[people])))

    def _cumulative(self, people: Ints, payments: Ints) -> Floats:
        """Each person's chance of reaching each ranked outcome or a better one, (n, ranked)."""
        shares = []
        for outcome in self.ranked:
            curve = self.behaviour.take_up[outcome]
            bonuses = payments[:, outcome] - payments[:, self.worst]
            shares.append(np.interp(bonuses, curve.bonuses, curve.shares[self.pilot]))
        cumulative = np.cumsum(shares, axis=0).T
        cumulative /= np.maximum(cumulative[:, -1:], 1)
        own = self.behaviour.persistence
        if not own:
            return cumulative
        return ndtr((ndtri(cumulative) - np.sqrt(own) * self.reluctance[people, None]) / np.sqrt(1 - own))

    def _by_outcome(self, cumulative: Floats) -> Floats:
        probabilities = np.zeros((len(cumulative), self.best_offers.shape[1]))
        probabilities[:, [*self.ranked, self.worst]] = np.diff(cumulative, prepend=0, append=1)
        return probabilities


def take_up_curves(
    terms: Terms, guesses: Guesses, experiment: Path | None, options: ResponseOptions, pilots: int
) -> tuple[dict[int, TakeUpCurve], list[str]]:
    """Return a curve for each outcome that has one, and notes on them. The `options` are the experiment's."""
    with blaming("take_up"):
        by_outcome = {
            outcome: _guessed_shares(own_guesses, terms, pilots)
            for outcome, own_guesses in _by_outcome(guesses, terms).items()
        }
    notes: list[str] = []
    if experiment is not None:
        # Only the market's curve is used. Giving it a value keeps it from asking for one.
        market = RecordedMarket(file=experiment, value=terms.precision.to_money(MAX_TICKS), **dict(options))
        shares = _posterior_shares(market, terms, pilots) | by_outcome.get(terms.best_outcome, {})
        notes += market.notes
        if 0 not in shares:
            shares[0] = shares[min(shares)] * np.random.default_rng([terms.seed, NO_PAY_STREAM]).random(pilots)
            text = (
                "The experiment has no arm without pay, so each pilot draws the take-up there between none and that "
                "at the smallest payment. A guess such as --take-up 0=0.1 replaces that."
            )
            notes.append(Note(text, kind="no_unpaid_arm", key="take_up"))
        by_outcome[terms.best_outcome] = shares
    curves = {outcome: _curve(shares) for outcome, shares in (by_outcome or {terms.best_outcome: {}}).items()}
    return curves, [*notes, _describe(curves, terms)]


def _by_outcome(guesses: Guesses, terms: Terms) -> dict[int, Mapping[Amount, Amount]]:
    unnamed = {payment: share for payment, share in guesses.items() if not isinstance(share, Mapping)}
    by_outcome: dict[int, Mapping[Amount, Amount]] = {terms.best_outcome: unnamed} if unnamed else {}
    for name, shares in guesses.items():
        if name in unnamed:
            continue
        outcome = terms.outcome_index(str(name))
        if outcome == terms.worst_outcome:
            raise UserError(
                f"{name!r} is the outcome of whoever reaches no other, so it has no take-up of its own",
                kind="bad_value",
            )
        if outcome in by_outcome:
            raise UserError(f"the take-up of {name!r} is guessed twice", kind="duplicate")
        by_outcome[outcome] = shares
    return by_outcome


def _posterior_shares(market: RecordedMarket, terms: Terms, pilots: int) -> SharesByBonus:
    """Draw a take-up for each pilot at each of an experiment's payments, so that the plan includes its uncertainty."""
    bonuses = (terms.precision.ticks_per_unit * market.payments).round(6)
    return dict(zip(bonuses, market.posterior_curves(terms.seed, pilots).T, strict=True))


def _guessed_shares(guesses: Mapping[Amount, Amount], terms: Terms, pilots: int) -> SharesByBonus:
    """Parse the user's guesses into the same take-up for every pilot."""
    bonuses = [terms.precision.parse(payment, "the payment of a take-up") for payment in guesses]
    if len(set(bonuses)) < len(bonuses):
        raise UserError("the take-up at one payment is guessed twice", kind="duplicate")
    shares: SharesByBonus = {}
    for bonus, (payment, guess) in zip(bonuses, guesses.items(), strict=True):
        if bonus < 0:
            raise UserError(f"the payment of a take-up should be 0 or more, not {payment}", kind="bad_value")
        shares[bonus] = np.full(pilots, parse_share(guess, f"the take-up at {payment}"))
    return shares


def _curve(shares: SharesByBonus) -> TakeUpCurve:
    if 0 not in shares or len(shares) < 2:
        raise UserError(
            "a plan needs the take-up with no pay and with some pay, from an experiment or from guesses "
            "such as --take-up 0=0.3 --take-up 2=0.6",
            kind="missing_setting",
            key="take_up",
        )
    bonuses = sorted(shares)
    return TakeUpCurve(np.array(bonuses), np.column_stack([shares[bonus] for bonus in bonuses]))


def _describe(curves: dict[int, TakeUpCurve], terms: Terms) -> Note:
    names = " or ".join(repr(terms.names[outcome]) for outcome in curves)
    last_bonus = terms.precision.format(round(max(curve.bonuses[-1] for curve in curves.values())))
    text = (
        f"Take-up is the share who reach {names}, and the rest reach {terms.names[terms.worst_outcome]!r}. It follows "
        f"straight lines between the payments given, and stays level past {last_bonus}."
    )
    if len(curves) > 1:
        text += (
            " Each outcome's share depends on its own payment, and shares that add up to more than 1 are scaled down."
        )
    if len(curves) < len(terms.names) - 1:
        text += " Nobody reaches the other outcomes; --take-up NAME:PAYMENT=SHARE gives one a curve."
    return Note(text, kind="take_up_curve", key="take_up")
