# A continuous effort a in [0, 1]. The agent maximises pay - curvature·a²/2 + w·a.
_target_: contract_bandits.markets.effort.EffortMarket
outcome_values: [0.1, 0.9]
idle: [0.95, 0.05] # The outcome distribution at a = 0.
diligent: [0.05, 0.95] # And at a = 1.
curvature: 0.5
noise_sd: 0.05 # The deviation of w.
