"""Discover-and-Cover (Bacchiocchi, Castiglioni, Marchesi and Gatti).

Exploration is written as generators that yield a contract and are sent its outcome frequencies.
"""

from contract_bandits.learners.discover_cover.learner import DiscoverAndCover

__all__ = ["DiscoverAndCover"]
