"""Reading a market's files, with one error message for all that is wrong with them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.questions import combine_errors
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.reading import Sessions, load_sessions

MAX_STAYS = 500_000


class Inputs(NamedTuple):
    """What was read. Each is None if no file was given for it."""

    prices: Prices | None = None
    sessions: Sessions | None = None
    reserve: Prices | None = None


FILE_PREFIXES = tuple(f"{name}_" for name in Inputs._fields)


def require_few_enough(stays: int) -> None:
    """Refuse more than `MAX_STAYS` sessions."""
    if stays > MAX_STAYS:
        raise SettingError("sessions", f"{stays:,} stays are past the limit of {MAX_STAYS:,}")


def read_inputs(files: Mapping[str, Paths | None], options: Mapping[str, Any], needs_local_clock: bool) -> Inputs:
    """Read the files that are given, and check the options even of those that are not.

    `files` has keys among the fields of `Inputs`. Each option's key begins with one of those, as in `prices_unit`.
    With `needs_local_clock`, prices or sessions in UTC must be given a time zone.
    """
    unknown = [key for key in options if key.partition("_")[0] not in files]
    if unknown:
        raise SettingError(unknown[0], "no such setting")
    read: dict[str, Any] = {}
    errors: list[UserError] = []
    for name, paths in files.items():
        prefix = f"{name}_"
        own_options = {key.removeprefix(prefix): value for key, value in options.items() if key.startswith(prefix)}
        try:
            read[name] = _read(name, paths, own_options, needs_local_clock)
        except SettingError as error:
            errors.append(error.within(prefix))
        except UserError as error:
            errors.append(error)
    if errors:
        raise combine_errors(errors)
    inputs = Inputs(**read)
    if inputs.sessions is not None:
        require_few_enough(len(inputs.sessions.arrivals))
    return inputs


def _read(name: str, paths: Paths | None, options: dict[str, Any], needs_local_clock: bool) -> Prices | Sessions | None:
    if name == "sessions":
        session_options = SessionOptions.of(options)
        if paths is None:
            return None
        return load_sessions(Files(paths, session_options.encoding), session_options, needs_local_clock)
    price_options = PriceOptions.of(options)
    if paths is None:
        return None
    # Reserve prices always meet the prices by date, so they need no local clock.
    return load_prices(Files(paths, price_options.encoding), price_options, needs_local_clock and name == "prices")
