"""Markets: simulated agents who respond to contracts, with the true utility that regret is measured against."""
