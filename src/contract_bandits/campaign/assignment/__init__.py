"""Who is offered what: the learner that chooses contracts, the budget, and the random draw of the arms."""
