"""Contract theory that markets and learners share: optimal contracts for agents whose behaviour is known."""
