defaults:
  - config
  - override algo: fixed
  - _self_
horizon_unit: agents
