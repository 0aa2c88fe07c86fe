# One contract for every agent.
_target_: contract_bandits.learners.fixed.Fixed
contract: null # A payment per outcome, in the market's unit from 0 to 1, not in money; null pays nothing.
