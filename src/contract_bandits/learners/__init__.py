"""The learning algorithms. Each implements `contract_bandits.Learner`.

`gpucb` is the paper's, and `outcome_bayes` is ours. `zooming`, `discover_cover`, `grid` and `fixed` are baselines, and
`wrappers` adapts any learner to segments or drift.
"""
