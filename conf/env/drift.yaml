# People come to want more pay.
defaults:
  - change
  - threshold@before
  - threshold@after
  - _self_
before: {threshold: 0.15}
after: {threshold: 0.45}
