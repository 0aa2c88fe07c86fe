"""A re-export of the price reader from `contract_bandits.readers`, so that this import path keeps working."""

from contract_bandits.readers.prices.reading import Prices, read_prices

__all__ = ["Prices", "read_prices"]
