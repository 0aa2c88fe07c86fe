# Example 1 of the paper: two actions and no noise. Set cost_sd for its smoothed form, Figure 2c.
defaults:
  - highlow
  - _self_
production:
  - [0.9, 0.1]
  - [0.1, 0.9]
costs: [0, 0.3]
cost_sd: 0.0
noise: embedding
