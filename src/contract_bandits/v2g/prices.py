"""The released home of the price reader, which is in `contract_bandits.readers`."""

from contract_bandits.readers.prices.reading import Prices, read_prices

__all__ = ["Prices", "read_prices"]
