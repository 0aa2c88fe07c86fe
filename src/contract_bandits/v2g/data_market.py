"""The name by which configs know the paper's model on own data."""

from contract_bandits.v2g.paper.data_market import DataV2GMarket

__all__ = ["DataV2GMarket"]
