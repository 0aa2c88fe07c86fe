# One contract for every agent.
_target_: contract_bandits.learners.fixed.Fixed
contract: null # A payment per outcome; null pays nothing.
