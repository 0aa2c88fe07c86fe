"""Learn which outcome-based contract pays best. docs/extending.md lists the public interface."""

from contract_bandits.checks import UserError, checked
from contract_bandits.protocol import Learner, Market, Money, Offer, Optimum, Problem

__all__ = ["Learner", "Market", "Money", "Offer", "Optimum", "Problem", "UserError", "checked"]
