"""The stable import path of `PaperV2GMarket`, which configs give as their `_target_`."""

from contract_bandits.v2g.paper.market import PaperV2GMarket

__all__ = ["PaperV2GMarket"]
