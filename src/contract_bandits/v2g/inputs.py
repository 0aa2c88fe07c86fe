"""Reading a market's files, with one message for all that must be settled about them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from contract_bandits.exceptions import SettingError, UserError
from contract_bandits.readers.multi_file import Files, Paths
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.questions import together
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.reading import Sessions, load_sessions

MAX_STAYS = 500_000


class Inputs(NamedTuple):
    prices: Prices | None = None
    sessions: Sessions | None = None
    reserve: Prices | None = None


FILE_PREFIXES = tuple(f"{name}_" for name in Inputs._fields)


def require_few_enough(stays: int) -> None:
    if stays > MAX_STAYS:
        raise SettingError("sessions", f"{stays:,} stays are past the limit of {MAX_STAYS:,}")


def read_inputs(files: Mapping[str, Paths | None], options: Mapping[str, Any], needs_local_clock: bool) -> Inputs:
    """`files` are by the names in `Inputs`, and each option's key begins with one of those, as in prices_unit."""
    for key in (key for key in options if key.partition("_")[0] not in files):
        raise SettingError(key, "no such setting")
    read, errors = dict[str, Any](), list[UserError]()
    for name, paths in files.items():
        own = {key.removeprefix(f"{name}_"): value for key, value in options.items() if key.startswith(f"{name}_")}
        try:
            chosen = (SessionOptions if name == "sessions" else PriceOptions).of(own)
            if paths is not None and isinstance(chosen, SessionOptions):
                read[name] = load_sessions(Files(paths), chosen, needs_local_clock)
            elif paths is not None and isinstance(chosen, PriceOptions):
                read[name] = load_prices(Files(paths), chosen, needs_local_clock and name == "prices")
        except UserError as error:
            errors.append(error.within(f"{name}_") if isinstance(error, SettingError) else error)
    if errors:
        raise together(errors)
    require_few_enough(len(read["sessions"].arrivals) if "sessions" in read else 0)
    return Inputs(**read)
