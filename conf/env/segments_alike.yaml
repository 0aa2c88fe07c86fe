# Twenty segments that are all the same, which no learner is told.
defaults:
  - mix
  - threshold@markets.site
  - _self_
copies: 20
