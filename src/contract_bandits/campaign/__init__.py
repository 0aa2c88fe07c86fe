"""Live campaigns: the learners on real agents, stored in one SQLite file."""

from contract_bandits.campaign.campaign import Campaign

__all__ = ["Campaign"]
