# One market of the random suite.
_target_: contract_bandits.markets.suite.SuiteMarket
half: tuning # tuning or reporting
index: 0 # 0 to 31; m is 2, 3, 5 and 10 in turn.
