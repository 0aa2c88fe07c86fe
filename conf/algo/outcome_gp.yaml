# Our learner, which is not in the paper. It models the outcome probabilities and needs no tuning.
_target_: contract_bandits.learners.outcome_gp.OutcomeGP
shift_invariant: true # Assume that raising all payments equally changes no agent's action.
