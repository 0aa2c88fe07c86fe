"""A released import path of the errors, which are in `contract_bandits.exceptions`."""

from contract_bandits.exceptions import SettingError, UnsuitedMarket, UserError

__all__ = ["SettingError", "UnsuitedMarket", "UserError"]
