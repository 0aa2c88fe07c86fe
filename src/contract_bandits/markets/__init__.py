"""Markets: agents who respond to contracts, and the truth about them."""
