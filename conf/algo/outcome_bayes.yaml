# Our learner, which is not in the paper. It models the outcome probabilities and needs no tuning.
_target_: contract_bandits.learners.outcome_bayes.OutcomeBayes
shift_invariant: true # Start out believing that raising all payments equally changes no agent's action.
payment_step: null # Offer only multiples of this, in the market's unit; null for any amount.
drift: false # Expect that the agents may change, and probe for it now and then.
