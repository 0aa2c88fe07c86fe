# One market of the suite's second family, whose agents answer to pay as people do.
_target_: contract_bandits.markets.people.PeopleMarket
half: tuning # tuning or reporting
index: 0 # 0 to 31; m is 2, 2, 3 and 5 in turn, and each shape has four markets.
