"""Reading a market's files, with one error message for all that is wrong with them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.options import PriceOptions, SessionOptions
from contract_bandits.readers.prices.reading import Prices, load_prices, summary_of
from contract_bandits.readers.questions import combine_errors
from contract_bandits.readers.sessions.reading import Sessions, load_sessions
from contract_bandits.support.settings import Settings, setting

MAX_STAYS = 500_000


class PricesKeys(PriceOptions.prefixed("prices_")):  # type: ignore[misc]
    """The options of a market's prices as its flat keys, such as `prices_unit`."""


class SessionsKeys(SessionOptions.prefixed("sessions_")):  # type: ignore[misc]
    """The options of a market's sessions as its flat keys, such as `sessions_timezone`."""


class ReserveKeys(PriceOptions.prefixed("reserve_")):  # type: ignore[misc]
    """The options of a market's reserve prices as its flat keys, such as `reserve_column`."""

    reserve_unit: str | None = setting(None, 'The unit of the reserve prices, such as "EUR/MW/h".')


class FileKeys(SessionsKeys, PricesKeys):
    """The keys of a market that reads prices and sessions. The last base's fields come first."""


class Inputs(NamedTuple):
    """What was read. Each is None if no file was given for it."""

    prices: Prices | None = None
    sessions: Sessions | None = None
    reserve: Prices | None = None


def require_few_enough(stays: int) -> None:
    """Refuse more than `MAX_STAYS` sessions."""
    if stays > MAX_STAYS:
        raise SettingError("sessions", f"{stays:,} stays are past the limit of {MAX_STAYS:,}", kind="too_large")


def read_inputs(files: Mapping[str, Paths | None], keys: Settings, needs_local_clock: bool) -> Inputs:
    """Read the `files`, which are named as the fields of `Inputs`.

    `keys` has the options of each, by inheriting from `PricesKeys`, `SessionsKeys` or `ReserveKeys`.
    With `needs_local_clock`, prices or sessions in UTC must be given a time zone.
    """
    read: dict[str, Any] = {}
    errors: list[UserError] = []
    for name, paths in files.items():
        if paths is None:
            continue
        try:
            result = _read(name, paths, keys, needs_local_clock)
        except UserError as error:
            errors.append(error.within(f"{name}_"))
        else:
            read[name] = replace(result, notes=[note.within(f"{name}_") for note in result.notes])
    if errors:
        raise combine_errors(errors)
    inputs = Inputs(**read)
    if inputs.sessions is not None:
        require_few_enough(len(inputs.sessions.arrivals))
    return inputs


def _read(name: str, paths: Paths, keys: Settings, needs_local_clock: bool) -> Prices | Sessions:
    if name == "sessions":
        of_sessions = SessionOptions.among(keys, "sessions_")
        return load_sessions(Files(paths, of_sessions.encoding), of_sessions, needs_local_clock)
    options = PriceOptions.among(keys, f"{name}_")
    files = Files(paths, options.encoding)
    if name == "prices":
        return load_prices(files, options, needs_local_clock)
    # Reserve prices always meet the prices by date, so they need no local clock.
    reserve = load_prices(files, options)
    # A price of power is judged with the plans, and not as one of energy.
    notes = [note for note in reserve.notes if note.kind not in ("summary", "implausible_prices")]
    return replace(reserve, notes=[summary_of(reserve, "Reserve prices"), *notes])
