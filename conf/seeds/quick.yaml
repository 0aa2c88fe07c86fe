# One episode, with no interval.
first: 0
count: 1
