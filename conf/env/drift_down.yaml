# People come to want less pay. The old contract goes on working, so only a probe of lower pay shows it.
defaults:
  - drift
  - _self_
before: {threshold: 0.45}
after: {threshold: 0.15}
