"""Markets from the counts of a real experiment, with a piecewise linear response curve.

The share that accepts at each payment has its own beta posterior under Jeffreys' prior.
"""

import copy
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.markets.base import SampledMarket
from contract_bandits.markets.panel import PanelCounts
from contract_bandits.messages import Message, Note, Overrides, Setting, spelled
from contract_bandits.protocol import Floats, Money, Optimum
from contract_bandits.readers.provenance import warning
from contract_bandits.readers.responses import ResponseOptions, read_responses
from contract_bandits.support.formatting import counted
from contract_bandits.support.settings import keywords_of, with_settings_explained
from contract_bandits.support.validation import Count, NonNegative, Positive, checked

NonNegativeInt = Annotated[int, Field(ge=0)]
# More points follow a file more closely, and so follow its noise.
MAX_POINTS = 12
FEW_PEOPLE = 20  # The share of fewer is known only to about ±20 points.
THIN_SHARE = 0.25  # A pooled point with few people is pooled further if it has less than this share of the mean.
FALL_DEVIATIONS = 2.0
POSTERIOR_DRAWS = 1000  # For the intervals in the notes.
INTERVAL_QUANTILES = [0.025, 0.975]


class CurveMarket(SampledMarket):
    """People who accept as often as those in an experiment did, with straight lines between the payments tried.

    Outcome 0 is declining, which is unpaid and worth nothing, and outcome 1 is accepting. A contract pays on top of
    the smallest payment that was tried, and at most up to the largest or to `value`. `money()` gives its scale.

    Args:
        payments: The two or more amounts that were tried, in rising order.
        offered: How many people were offered each amount.
        accepted: How many of them accepted.
        value: What one acceptance is worth, in the money of `payments`.
        currency: The name of that money, which is only a label.
        draw: A seed, to use one draw from the posterior of the shares that accept; None for the observed shares.
        notes: Sentences for summaries and reports, such as the source of the counts.

    Raises:
        UserError: The payments do not rise, the counts do not match them, or `value` is not above the smallest.

    Example:
        >>> from contract_bandits.markets.curve import CurveMarket
        >>> market = CurveMarket(payments=[0, 4], offered=[100, 100], accepted=[10, 90], value=5)
        >>> round(float(market.optimum().contract[1] * market.money().scale), 2)
        2.25
    """

    @checked
    def __init__(
        self,
        *,
        payments: list[NonNegative],
        offered: list[Annotated[Count, Field(le=10**15)]],
        accepted: list[NonNegativeInt],
        value: Positive,
        currency: str = "money",
        draw: NonNegativeInt | None = None,
        notes: list[str] | None = None,
    ) -> None:
        self.payments = np.array(payments)
        self.offered = np.array(offered)
        self.accepted = np.array(accepted)
        if len(payments) < 2 or (np.diff(payments) <= 0).any():
            raise SettingError("payments", "should be two or more amounts in rising order")
        if not len(payments) == len(offered) == len(accepted) or (self.accepted > self.offered).any():
            raise SettingError("accepted", "should have one count for each payment, none above its number offered")
        if value <= payments[0]:
            raise SettingError("value", f"should be above the smallest payment that was tried, {payments[0]:g}")
        self.value = value
        self.currency = currency
        self.draw = draw
        self.notes = notes or []
        self.least = payments[0]
        self.most = min(value, payments[-1])
        self.scale = max(value, payments[-1]) - self.least
        self.shares = self.accepted / self.offered if draw is None else self.posterior_curves(seed=draw, count=1)[0]

    def posterior_curves(self, seed: int, count: int) -> Floats:
        """Draw response curves from the posterior, under Jeffreys' prior for each payment on its own.

        Args:
            seed: The seed of the draws.
            count: How many curves to draw.

        Returns:
            The share that accepts at each payment tried, shape (count, payments).
        """
        rng = np.random.default_rng(seed)  # The curve belongs to the market, not to an episode's seed.
        return rng.beta(self.accepted + 0.5, self.offered - self.accepted + 0.5, (count, len(self.offered)))

    def with_shares(self, shares: Floats) -> Self:
        """A copy in which other `shares` accept at the same payments."""
        market = copy.copy(self)
        market.shares = shares
        return market

    @property
    def outcome_values(self) -> Floats:
        return np.array([0, self.value - self.least]) / self.scale

    @property
    def max_payments(self) -> Floats:
        return np.array([0, self.most - self.least]) / self.scale

    def outcome_probabilities(self, contracts: Floats) -> Floats:
        accepting = np.interp(self.least + self.scale * contracts[:, 1], self.payments, self.shares)
        return np.column_stack([1 - accepting, accepting])

    def _profits(self, shares: Floats, payments: Floats) -> Floats:
        """The profit per person at any `payments`, on the curve through `shares`."""
        return np.interp(payments, self.payments, shares) * (self.value - payments)

    def _best_payment(self, shares: Floats) -> float:
        """The most profitable payment on the curve through `shares`.

        Between two points the profit is a parabola, so the best payment is one of the points or a vertex.
        """
        slopes = np.diff(shares) / np.diff(self.payments)
        rising = slopes > 0
        vertices = (self.value + self.payments[:-1][rising] - shares[:-1][rising] / slopes[rising]) / 2
        candidates = np.clip(np.concatenate([self.payments, vertices]), self.least, self.most)
        return float(candidates[self._profits(shares, candidates).argmax()])

    def solve(self) -> Optimum:
        contract = np.array([0, self._best_payment(self.shares) - self.least]) / self.scale
        return Optimum(contract, self.expected_utility(contract), exact=True)

    def money(self) -> Money:
        return Money(self.currency, self.scale)

    def describe(self) -> dict[str, Any]:
        curves = self.posterior_curves(seed=0, count=POSTERIOR_DRAWS)
        assumptions = (
            f"An acceptance is taken to be worth {self.value:g} {self.currency}, and shares are joined by straight "
            f"lines. Offers stay between {self.least:.4g} and {self.most:.4g}, within the payments that were tried."
        )
        notes = [*self.notes, assumptions, self._counts_table(curves), self._best_payment_note(curves)]
        notes = [spelled(note, Overrides("env")) for note in notes]
        return {"notes": notes, "base_payments": [0, self.least]}

    def _counts_table(self, curves: Floats) -> str:
        lows, highs = np.quantile(curves, INTERVAL_QUANTILES, axis=0)
        lines = ["   payment     people  accepted  95 % interval"]
        rows = zip(self.payments, self.offered, self.accepted, lows, highs, strict=True)
        for payment, offered, accepted, low, high in rows:
            lines.append(f"{payment:10.4g} {offered:10,} {accepted / offered:9.1%}  {low:.1%} to {high:.1%}")
        return "\n".join(lines)

    def _best_payment_note(self, curves: Floats) -> str:
        best = self._best_payment(self.shares)
        low, high = np.quantile([self._best_payment(shares) for shares in curves], INTERVAL_QUANTILES)
        ending = "env.draw=1 rehearses on one of them." if self.draw is None else f"This is draw {self.draw} of them."
        people = self.offered[np.abs(self.payments - best).argmin()]
        caveat = f", where only {people:,.0f} answered" if people < FEW_PEOPLE else ""
        return (
            f"The best payment on this curve is {best:.3g}{caveat}. The curve is uncertain: on 95 % of the curves "
            f"that fit these counts it lies between {low:.3g} and {high:.3g}. {ending}"
        )


class RecordedMarket(CurveMarket):
    """A `CurveMarket` whose counts are read from a file. docs/people.md describes the files.

    If the file has more than 12 different payments, neighbouring ones are pooled. If it is a panel, in which the same
    people answer many times, then the curve is as uncertain as so few people make it.

    Args:
        file: A table with a payment and an outcome in each row, a table of counts by payment, or a campaign's
            export. It is required.
        value: What one acceptance is worth, in the file's money. None takes an export's own value, or else twice the
            largest payment.
        currency: The name of the money, which is only a label; None for the file's.
        draw: A seed, to use one draw from the posterior of the shares that accept; None for the observed shares.
        options: How to read the file.

    Raises:
        UserError: The file is missing or unreadable, has outcomes at fewer than two payments, or needs one of the
            settings that are otherwise detected.
    """

    __doc__ = with_settings_explained(__doc__, options=ResponseOptions)
    results_version = 2
    added_settings = ResponseOptions.added()

    @keywords_of(options=ResponseOptions)
    @checked
    def __init__(
        self,
        *,
        file: str | Path | None = None,
        value: Positive | None = None,
        currency: str | None = None,
        draw: NonNegativeInt | None = None,
        options: ResponseOptions,
    ) -> None:
        if file is None:
            complaint = "is required: a table of payments and outcomes, or a campaign's export"
            raise SettingError("file", complaint, kind="missing_setting")
        responses = read_responses(Path(file).expanduser(), options)
        notes: list[str] = [*responses.notes]
        used = responses.offered > 0
        amounts, point_of_row = np.unique(responses.payments[used], return_inverse=True)
        if len(amounts) < 2:
            raise UserError(f"{file} needs outcomes at two or more payments to give a curve", kind="too_few_payments")
        if len(amounts) > MAX_POINTS:
            people_by_amount = np.bincount(point_of_row, responses.offered[used])
            point_of_row = _pool_neighbours(people_by_amount)[point_of_row]
            notes.append(f"Its {len(amounts):,} payments were pooled with their neighbours, at their means.")

        offered = np.bincount(point_of_row, responses.offered[used])
        accepted = np.bincount(point_of_row, responses.accepted[used])
        mean_payments = np.bincount(point_of_row, (responses.offered * responses.payments)[used]) / offered
        if _trend(offered, accepted) < -FALL_DEVIATIONS:
            text = Message(
                "Fewer accept as the payment rises. If it is a price that people pay, this is no market of "
                "rewards; if the outcome counts those who declined, name the other with {key}.",
                key=Setting("success"),
            )
            notes.append(warning(text, "falling_curve", key="success"))
        self.panel: PanelCounts | None = None
        if responses.people is not None:
            _, people = np.unique(responses.people[used], return_inverse=True)
            headcount = int(people.max()) + 1
            if headcount < offered.sum():
                self.panel = PanelCounts.tally(people, point_of_row, responses.offered[used], responses.accepted[used])
                notes.append(
                    f"Its {offered.sum():,.0f} answers come from {counted(headcount, 'person', 'people')}. The "
                    "shares are of answers, and their intervals allow for each person's tending to answer alike. If "
                    "that column names no people, set the person column to none."
                )
        if value is None and not responses.value:
            text = Message(
                "The file does not say what an acceptance is worth: set {key}. Twice the largest payment stands in.",
                key=Setting("value"),
            )
            notes.append(Note(text, "assumed_value", key="value"))
        super().__init__(
            # Clipping and rounding undo the floating-point error of the means.
            payments=np.clip(mean_payments, amounts[0], amounts[-1]).round(9).tolist(),
            offered=offered.astype(int).tolist(),
            accepted=accepted.astype(int).tolist(),
            value=value or responses.value or 2 * amounts[-1],
            currency=currency or responses.currency or "money",
            draw=draw,
        )
        self.notes = notes  # The check of the arguments would turn them into plain text.
        if self.panel is not None:
            self.offered = self.panel.people_by_payment()
            self.accepted = self.panel.shares() * self.offered

    def posterior_curves(self, seed: int, count: int) -> Floats:
        """Draw response curves as `CurveMarket` does or, for a panel, by a bootstrap of its people."""
        if self.panel is None:
            return super().posterior_curves(seed, count)
        return self.panel.posterior_curves(count, np.random.default_rng(seed))


def _pool_neighbours(people: np.ndarray) -> np.ndarray:
    """Number the rising payments with at most `MAX_POINTS` groups, of about equally many `people`.

    The smallest payment stays alone, since people respond to no pay differently than to a little. But a group of very
    few joins its smaller neighbour, or its noise could pass for the best payment.
    """
    others = people[1:]
    quantiles = (np.cumsum(others) - others / 2) / others.sum()
    bins = [-1, *np.floor(quantiles * (MAX_POINTS - 1))]
    _, groups = np.unique(bins, return_inverse=True)  # Renumbers them without the empty bins.
    while groups[-1] > 1:
        sizes = np.bincount(groups, people)
        thinnest = int(sizes.argmin())
        if sizes[thinnest] >= min(FEW_PEOPLE, THIN_SHARE * sizes.mean()):
            break
        before, _, after = np.pad(sizes, 1, constant_values=np.inf)[thinnest : thinnest + 3]
        joins_earlier = before <= after and (thinnest > 1 or np.isinf(after))
        groups = groups - (groups >= thinnest if joins_earlier else groups > thinnest)
    return groups


def _trend(offered: np.ndarray, accepted: np.ndarray) -> float:
    """Cochran and Armitage's z-score for a share that rises with the payments' rank."""
    ranks = np.arange(len(offered)) - np.average(np.arange(len(offered)), weights=offered)
    share = accepted.sum() / offered.sum()
    return float(ranks @ accepted / np.sqrt(max(share * (1 - share) * (offered @ ranks**2), 1e-12)))
