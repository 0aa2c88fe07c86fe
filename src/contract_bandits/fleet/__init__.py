"""An aggregator who dispatches the cars and pays for the hours that they are plugged in.

    prices, sessions -> `stays` on a `price_grid` -> their costs, from the `planner` -> `tiers` -> `drivers`

`plans` holds the chain up to the costs, with the `fees`, the `cars` and the `sites`; `value` stops there. `fleet`
holds all of it, and `findings` and `sensitivity` analyse its ideal value. It then has two uses.

- `market` offers it to a learner, and `summary` reports the best fixed `bonus` and a `pilot` for strangers.
- `valuation` is the command `fleet value`. It takes `hindsight` away by `replanning` on each day's `publication` of
  prices and on forecast `departures`, and varies the `assumptions`. It fits a `worth_forecast` and a `forecast_bonus`,
  and designs a `rollout_pilot`. `offer_list` is the command `fleet forecast`.
"""
