"""An aggregator who dispatches the cars and pays for the hours that they are plugged in.

    prices, sessions -> `stays` on a `price_grid` -> their costs, from the `planner` -> `tiers` -> `drivers`

`value` stops at the costs. `fleet` holds the whole chain, and `market` offers it to a learner. `findings`,
`sensitivity`, `bonus` and `pilot` analyse it, and `summary` puts their results into words.
"""
