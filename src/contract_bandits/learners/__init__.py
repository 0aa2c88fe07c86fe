"""The algorithms, each behind `contract_bandits.Learner`."""
