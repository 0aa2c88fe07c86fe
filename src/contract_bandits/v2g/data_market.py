"""The stable import path of `DataV2GMarket`, which configs give as their `_target_`."""

from contract_bandits.v2g.paper.data_market import DataV2GMarket

__all__ = ["DataV2GMarket"]
