# Three segments whose thresholds differ.
defaults:
  - mix
  - threshold@markets.keen
  - threshold@markets.usual
  - threshold@markets.reluctant
  - _self_
markets:
  keen: {threshold: 0.1}
  reluctant: {threshold: 0.5}
