"""Discover-and-Cover, which explores one fixed agent's best responses and then commits to a contract.

Bacchiocchi, Castiglioni, Marchesi and Gatti, "Learning Optimal Contracts: How to Exploit Small Action Spaces", 2024.
This is a reconstruction, which has not been verified against that paper.

A meta-action is a group of outcome distributions that look alike. The `oracle` finds which one a contract induces,
`cover` finds the polytope of contracts that induce each, and the `learner` picks the best contract in those. The
exploration is written as generators that yield a contract and are sent its outcome frequencies.
"""

from contract_bandits.learners.discover_cover.learner import DiscoverAndCover

__all__ = ["DiscoverAndCover"]
