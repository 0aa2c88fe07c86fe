"""A released import path of `checked`, of the types that go with it, and of the errors."""

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError
from contract_bandits.support.validation import Count, NonNegative, OpenUnit, Positive, Unit, checked

__all__ = [
    "Count",
    "NonNegative",
    "OpenUnit",
    "Positive",
    "SettingError",
    "Unit",
    "UnsuitedMarket",
    "UserError",
    "checked",
]
