"""Optimal charging plans for electric cars.

`plan` solves the paper's smart-charging programme for one stay, by `branch_and_bound` on a `relaxation` or by `scip`.
`dispatch` and `linear_programme` solve the fleet's programme, whose costs are linear, for many stays at once.
`site` plans the stays of one site together.
"""
