"""Contract theory, which markets and learners both stand on: the best contract where the agents are known."""
