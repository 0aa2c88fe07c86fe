"""The name by which configs know the paper's market."""

from contract_bandits.v2g.paper.market import PaperV2GMarket

__all__ = ["PaperV2GMarket"]
