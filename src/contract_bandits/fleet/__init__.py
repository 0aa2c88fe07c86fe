"""An aggregator who dispatches the cars and pays for the hours that they are plugged in.

    settings, inputs -> `stays` on a `price_grid` -> their costs, from the `planner` -> `tiers` -> `drivers`

`plans` holds the chain up to the costs, with the `fees`, the `cars` and the `sites`, and `value_stays` stops there.
`fleet` holds all of it. Its `analysis` gives `results`, which become `wording`, `figures` and one `page`. That analysis
begins with the `findings` on the ideal value, and has two uses.

- The `market` offers the fleet to learners. It adds the best fixed `bonus`, and a pilot for strangers.
- The `commands` take their settings as `flags`. `fleet value` takes `hindsight` away by `replanning`, fits a `forecast`
  and a `forecast_bonus`, and designs a pilot for drivers who come back. `fleet forecast` applies that fit.
"""
