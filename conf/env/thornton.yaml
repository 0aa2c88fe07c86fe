# @package _global_
# A field experiment on real people; see docs/people.md. The counts are pooled by payment, in US dollars.
horizon_unit: agents
env:
  _target_: contract_bandits.markets.curve.CurveMarket
  value: 3.0 # What one collected result is worth. It is our assumption, not the study's.
  draw: null # A number, for one of the other curves that fit the counts.
  currency: USD
  payments: [0, 0.09, 0.255, 0.51, 0.948, 1.315, 1.915, 2.67]
  offered: [623, 58, 299, 280, 517, 221, 512, 324]
  accepted: [211, 36, 196, 203, 400, 190, 441, 279]
  notes:
    - >-
      Counts from Rebecca L. Thornton, "The Demand for, and Impact of, Learning HIV Status", American Economic Review
      98(5), 2008: 2,834 people in rural Malawi drew a voucher, paid if they collected a test result. Nobody was offered
      a payment between 0 and 0.09 USD, so the curve is assumed there.
