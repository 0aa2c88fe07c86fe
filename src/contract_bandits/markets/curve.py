"""A market from the counts of a real experiment: the share that accepts, joined by straight lines between payments."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.markets.base import SampledMarket
from contract_bandits.protocol import Floats, Money, Optimum
from contract_bandits.readers.responses import Names, read_responses
from contract_bandits.readers.values.numbers import Decimal
from contract_bandits.support.validation import Count, NonNegative, Positive, checked

Whole = Annotated[int, Field(ge=0)]
# More points follow the file more closely, and so follow its noise.
MAX_POINTS = 12
PLAUSIBLE_CURVES = 1000


class CurveMarket(SampledMarket):
    """Declining is unpaid and worth nothing, and accepting is worth `value`.

    A contract pays on top of the smallest payment that was tried, and at most up to the largest or to `value`.
    With `draw`, the shares are one draw from their posterior, and not the observed ones.
    """

    @checked
    def __init__(
        self,
        *,
        payments: list[NonNegative],
        offered: list[Annotated[Count, Field(le=10**15)]],
        accepted: list[Whole],
        value: Positive,
        currency: str = "money",
        draw: Whole | None = None,
        notes: list[str] | None = None,
    ) -> None:
        self.payments, self.offered, self.accepted = np.array(payments), np.array(offered), np.array(accepted)
        if len(payments) < 2 or (np.diff(payments) <= 0).any():
            raise SettingError("payments", "should be two or more amounts in rising order")
        if not len(payments) == len(offered) == len(accepted) or (self.accepted > self.offered).any():
            raise SettingError("accepted", "should have one count for each payment, none above its number offered")
        if value <= payments[0]:
            raise SettingError("value", f"should be above the smallest payment that was tried, {payments[0]:g}")
        self.value, self.currency, self.draw, self.notes = value, currency, draw, notes or []
        self.least, self.most = payments[0], min(value, payments[-1])
        self.scale = max(value, payments[-1]) - self.least
        self.shares = self.accepted / self.offered if draw is None else self.plausible(draw, 1)[0]

    def plausible(self, seed: int, count: int) -> Floats:
        """Shares that the counts could have come from: each point's own posterior, under Jeffreys' prior."""
        rng = np.random.default_rng(seed)  # The curve belongs to the market, not to an episode's seed.
        return rng.beta(self.accepted + 0.5, self.offered - self.accepted + 0.5, (count, len(self.offered)))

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
        return np.interp(payments, self.payments, shares) * (self.value - payments)

    def _best_payment(self, shares: Floats) -> float:
        """Between two points the profit is a parabola, so the best payment is a point or a vertex."""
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
        curves, best = self.plausible(0, PLAUSIBLE_CURVES), self._best_payment(self.shares)
        lows, highs = np.quantile(curves, [0.025, 0.975], axis=0)
        low, high = np.quantile([self._best_payment(shares) for shares in curves], [0.025, 0.975])
        points = zip(self.payments, self.offered, self.accepted / self.offered, lows, highs, strict=True)
        notes = [
            *self.notes,
            f"An acceptance is taken to be worth {self.value:g} {self.currency}, and shares are joined by straight "
            f"lines. Offers stay between {self.least:.4g} and {self.most:.4g}, within the payments that were tried.",
            "\n".join(
                [
                    "   payment     people  accepted  95 % interval",
                    *("{:10.4g} {:10,} {:9.1%}  {:.1%} to {:.1%}".format(*point) for point in points),
                ]
            ),
            f"The best payment on this curve is {best:.3g}. The curve is uncertain: on 95 % of the curves that fit "
            f"these counts it lies between {low:.3g} and {high:.3g}. "
            + ("env.draw=1 rehearses on one of them." if self.draw is None else f"This is draw {self.draw} of them."),
        ]
        return {"notes": notes, "base_payments": [0, self.least]}


class RecordedMarket(CurveMarket):
    """The same, from the user's own file."""

    @checked
    def __init__(
        self,
        *,
        file: str | Path | None = None,
        value: Positive | None = None,
        currency: str | None = None,
        draw: Whole | None = None,
        payment_column: str | None = None,
        outcome_column: str | None = None,
        offered_column: str | None = None,
        success: str | int | None = None,
        decimal: Decimal | None = None,
    ) -> None:
        if file is None:
            raise SettingError("file", "is required: a table of payments and outcomes, or a campaign's export")
        names = Names(
            payment_column, outcome_column, offered_column, None if success is None else str(success), decimal
        )
        found = read_responses(Path(file).expanduser(), names)
        amounts, groups = np.unique(found.payments[found.offered > 0], return_inverse=True)
        if len(amounts) < 2:
            raise UserError(f"{file} needs outcomes at two or more payments to give a curve")
        notes, rows = found.notes, found.offered > 0
        if len(amounts) > MAX_POINTS:
            groups = _neighbours(np.bincount(groups, found.offered[rows]))[groups]
            notes.append(f"Its {len(amounts):,} payments were pooled with their neighbours, at their means.")
        offered, accepted, paid = (
            np.bincount(groups, column[rows])
            for column in (found.offered, found.accepted, found.offered * found.payments)
        )
        if value is None and not found.value:
            notes.append(
                "The file does not say what an acceptance is worth: set env.value. Twice the largest payment stands in."
            )
        super().__init__(
            payments=np.clip(paid / offered, amounts[0], amounts[-1]).round(9).tolist(),
            offered=offered.astype(int).tolist(),
            accepted=accepted.astype(int).tolist(),
            value=value or found.value or 2 * amounts[-1],
            currency=currency or found.currency or "money",
            draw=draw,
            notes=notes,
        )


def _neighbours(people: np.ndarray) -> np.ndarray:
    """A group for each payment, of about equal size. The smallest stays alone, since no pay is a case of its own."""
    middles = (np.cumsum(people[1:]) - people[1:] / 2) / people[1:].sum()
    return np.unique([-1, *np.floor(middles * (MAX_POINTS - 1))], return_inverse=True)[1]
