"""A user's table with a row for each offer: finding its columns, and parsing its payments, times and arms."""

import logging
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np

from contract_bandits.campaign.amounts import parse_share
from contract_bandits.campaign.spreadsheets.columns import (
    EXPECTED,
    VALUE,
    at_line,
    read_values,
    warn_if_encoding_guessed,
)
from contract_bandits.campaign.storage.models import ARM_NAMES, NO_ARM, NO_SEGMENT, Arm, OfferContext, parse_label
from contract_bandits.campaign.terms import Terms
from contract_bandits.campaign.values import Stated, expected_values
from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.messages import Note
from contract_bandits.protocol import Floats
from contract_bandits.readers.cells import folded
from contract_bandits.readers.tables.by_header import column_key, read_columns
from contract_bandits.readers.values import stamps
from contract_bandits.readers.values.numbers import number_text, parse_numbers

UNSTATED = -1  # Stands for a payment that a table of results leaves out.
COMPACT_DATE_LENGTH = len("20260331")

_log = logging.getLogger(__name__)


class Recipient(NamedTuple):
    """The cells in which a row says whom an offer went to. Each is empty if it says nothing."""

    agent: str
    segment: str
    arm: str


class OfferTable:
    """The cells of a table of offers, which may have a column of payments for each outcome.

    Attributes:
        columns: The cells under each header's `column_key`.
        lines: Each row's line in the file.
    """

    def __init__(
        self, path: Path, terms: Terms, *, required: list[str], sheet: str | None, encoding: str | None
    ) -> None:
        self.path = path
        self.encoding = encoding
        self.terms = terms
        exact = _headers_to_match_exactly(terms.names)
        noun = "column" if len(required) == 1 else "columns"
        self.columns, self.lines = read_columns(
            path,
            lambda headers: set(required) <= set(headers),
            f"the {noun} {' and '.join(required)}",
            exact,
            sheet=sheet,
            encoding=encoding,
        )
        self._prefixed_keys = [column_key(f"pay_{name}", exact) for name in terms.names]
        # Without a column pay_NAME, a column NAME will do, unless that means something else.
        reserved = {"id", "outcome", "state", *self._prefixed_keys}
        self._payment_keys = []
        for name, prefixed in zip(terms.names, self._prefixed_keys, strict=True):
            plain = column_key(name, exact)
            self._payment_keys.append(prefixed if prefixed in self.columns or plain in reserved else plain)

    def optional_column(self, *keys: str) -> list[str]:
        """Return the first of these columns that the table has and that holds no payments, or else empty cells."""
        for key in keys:
            if key in self.columns and key not in self._payment_keys:
                return self.columns[key]
        return [""] * len(self.lines)

    def required_payments(self) -> list[list[int]]:
        """Parse each row's payments into ticks. Only an unpaid outcome's column may be missing."""
        for name, key, cap in zip(self.terms.names, self._payment_keys, self.terms.max_payments, strict=True):
            if cap and key not in self.columns:
                raise UserError(
                    f"{self.path} needs a column pay_{name} with the payment offered for that outcome",
                    kind="missing_column",
                )
        columns = [self.columns.get(key, ["0"] * len(self.lines)) for key in self._payment_keys]
        return self._parse_payments(columns, allow_empty=False)

    def optional_payments(self) -> list[list[int]]:
        """Parse each row's payments into ticks, with `UNSTATED` where a cell or a column pay_NAME is missing."""
        columns = [self.columns.get(key, [""] * len(self.lines)) for key in self._prefixed_keys]
        return self._parse_payments(columns, allow_empty=True)

    def _parse_payments(self, columns: list[list[str]], *, allow_empty: bool) -> list[list[int]]:
        # All columns are parsed together, since they share one decimal mark.
        cells = [cell for column in columns for cell in column]
        precision = self.terms.precision
        # Where payments are in thousandths and stay below 1,000, an amount such as 1.125 can only be a fraction.
        in_thousandths = precision.decimals >= 3 and precision.to_money(max(self.terms.max_payments)) < 1000
        try:
            numbers = parse_numbers(cells, decimal=None, context=(), below_thousand=in_thousandths)
        except SettingError:
            raise UserError(
                f"{self.path} has amounts such as 1.250, which may be thousands; write them like 1250 or 1.2500",
                kind="ambiguous",
            ) from None
        amounts_by_row = numbers.reshape(len(columns), -1).T.tolist()
        payments = []
        for row, (line, amounts) in enumerate(zip(self.lines, amounts_by_row, strict=True)):
            with at_line(self.path, line):
                for column, amount in zip(columns, amounts, strict=True):
                    left_out = allow_empty and not column[row]
                    if not (amount >= 0 or left_out):  # A cell that is no number gives NaN.
                        raise UserError(f"{column[row]!r} is not a payment of 0 or more", kind="bad_value")
                ticks = [precision.parse(amount, "payment") if amount >= 0 else UNSTATED for amount in amounts]
            payments.append(ticks)
        return payments

    def realised_values(self) -> list[Stated]:
        """Parse what each row's outcome turned out to be worth."""
        return read_values(self.path, self.columns, self.lines, self.terms, VALUE, self.given_outcomes())

    def recipients(self) -> list[Recipient]:
        """Return what each row says about whom its offer went to."""
        agents = self.optional_column("agent", "agent id")
        return list(map(Recipient, agents, self.optional_column("segment"), self.optional_column("arm")))

    def given_outcomes(self) -> list[str]:
        """Return each row's outcome, or "" if it has none or only the default that an export gave an expired offer.

        Recording that would stand in the way of an answer that comes late.
        """
        default = folded(self.terms.stated("default_outcome") or "")
        return [
            "" if folded(state) == "expired" and folded(outcome) == default else outcome
            for outcome, state in zip(self.columns["outcome"], self.optional_column("state"), strict=True)
        ]

    def contexts(self, payments: list[list[int]]) -> list[OfferContext]:
        """Parse each row's time, segment, agent, arm and expected values. `payments` are for checking the arm."""
        times = self._times()
        segments = self.optional_column("segment")
        agents = self.optional_column("agent", "agent id")
        arms = self.optional_column("arm")
        probabilities = self.optional_column("control probability")
        values = read_values(self.path, self.columns, self.lines, self.terms, EXPECTED)
        contexts = []
        for row, line in enumerate(self.lines):
            with at_line(self.path, line):
                segment = parse_label(segments[row], "segment") if segments[row] else NO_SEGMENT
                agent = parse_label(agents[row], "agent") if agents[row] else None
                arm = _parse_arm(arms[row], probabilities[row], payments[row], self.terms)
            contexts.append(OfferContext(times[row], segment, agent, arm, expected_values(values[row], self.terms)))
        if any(arm and not probability for arm, probability in zip(arms, probabilities, strict=True)):
            text = f"{self.path} has arms without a control_probability. Those offers do not count towards the lift."
            _log.warning(Note(text, kind="arms_without_probability", is_warning=True))
        names = (name for context in contexts for name in (context.segment, context.agent))
        warn_if_encoding_guessed(self.path, self.encoding, names)
        return contexts

    def _times(self) -> list[int | None]:
        """Parse the times. If one is in doubt all are left out, since the file's order is then the better guide."""
        cells = self.optional_column("time")
        if not any(cells):
            return [None] * len(cells)
        times: list[int | None] = []
        for line, cell, seconds in zip(self.lines, cells, _parse_times(cells).tolist(), strict=True):
            if cell and math.isnan(seconds):
                text = (
                    f"{self.path}, line {line}: the time {cell!r} is unreadable or ambiguous, so the file's times are "
                    "left out and its order stands in for them. Write them like 2026-03-31 14:30."
                )
                _log.warning(Note(text, kind="times_left_out", is_warning=True))
                return [None] * len(cells)
            times.append(int(seconds) if cell else None)
        return times


def _headers_to_match_exactly(outcome_names: list[str]) -> set[str]:
    """List the headers of outcomes whose names differ only in spaces and underscores, which otherwise count alike."""
    keys = [column_key(name) for name in outcome_names]
    exact = set()
    for name in outcome_names:
        if keys.count(column_key(name)) > 1:
            exact |= {folded(name), f"pay_{folded(name)}"}
    return exact


def _parse_times(cells: list[str]) -> Floats:
    """Convert times to seconds since 1970, or to NaN. A time without a zone is taken for UTC."""
    try:
        # Plain numbers are Unix times or a spreadsheet's day numbers, unless they may be dates such as 20260331.
        if all(number_text(cell) and len(cell) != COMPACT_DATE_LENGTH for cell in cells if cell):
            numbers = parse_numbers(cells, decimal=None, context=(), below_thousand=False)
            cells = stamps.numbers_as_stamps(numbers) or cells
        column = stamps.parse_stamps(cells)
        day_first = stamps.day_comes_first([column], day_first=None, notes=[], consecutive=False)
        offsets_in_minutes = np.nan_to_num(column.offsets)
        return column.wall(day_first) - 60 * offsets_in_minutes
    except SettingError:
        return np.full(len(cells), np.nan)


def _parse_arm(arm_cell: str, probability_cell: str, payments: list[int], terms: Terms) -> Arm:
    """Parse a row's arm, which counts only together with the probability of its draw."""
    if not probability_cell:
        return NO_ARM
    probability = parse_share(probability_cell, "control_probability")
    control = folded(arm_cell) == "control"
    # A rollout begins with everyone in control, and may end with nobody.
    is_certain = probability == (1 if control else 0)
    if is_certain and terms.rollout is None and control:
        raise UserError(
            "a control_probability of 1 comes from a rollout, and only a campaign with one can take it",
            kind="needs_rollout",
            key="rollout",
        )
    is_possible = 0 < probability < 1 or (is_certain and terms.rollout is not None)
    if not is_possible or folded(arm_cell) not in ARM_NAMES:
        raise UserError(
            f"{probability_cell!r} and {arm_cell!r} should be a probability between 0 and 1, "
            f"and {' or '.join(ARM_NAMES)}",
            kind="bad_arm",
        )
    if control and any(payments):
        raise UserError("an offer in the control arm cannot have a payment", kind="paid_control")
    return Arm(control, probability)
