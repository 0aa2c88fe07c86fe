"""The report on a campaign, drawn from the types of `contract_bandits.results.pilot`."""
