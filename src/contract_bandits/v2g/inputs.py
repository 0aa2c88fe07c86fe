"""A market's prices and sessions: the user's files, or else the made-up example."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from contract_bandits.checks import SettingError, UserError
from contract_bandits.readers.gathering import Files, Paths
from contract_bandits.readers.prices.options import PriceOptions
from contract_bandits.readers.prices.reading import Prices, load_prices
from contract_bandits.readers.questions import together
from contract_bandits.readers.sessions.options import SessionOptions
from contract_bandits.readers.sessions.reading import Sessions, load_sessions
from contract_bandits.v2g.example_data import example_prices, example_sessions

MAX_STAYS = 500_000


def read_inputs(
    prices: Paths | None,
    price_options: Mapping[str, object],
    sessions: Paths | None,
    session_options: Mapping[str, object],
    by_weekday: bool,
) -> tuple[Prices, Sessions]:
    """One message has what must be settled about both."""
    errors: list[UserError] = []

    @contextmanager
    def gathered(prefix: str) -> Iterator[None]:
        try:
            yield
        except UserError as error:
            errors.append(error.within(prefix) if isinstance(error, SettingError) else error)

    tariff, records = example_prices(), example_sessions()
    if prices is not None:
        with gathered("prices_"):
            tariff = load_prices(Files(prices), PriceOptions.of(price_options), by_weekday)
    if sessions is not None:
        with gathered("sessions_"):
            records = load_sessions(Files(sessions), SessionOptions.of(session_options), by_weekday)
    if errors:
        raise together(errors)
    if len(records.arrivals) > MAX_STAYS:
        raise SettingError("sessions", f"{len(records.arrivals):,} stays are past the limit of {MAX_STAYS:,}")
    return tariff, records
