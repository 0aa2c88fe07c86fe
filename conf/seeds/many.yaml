# Enough episodes for a comparison.
first: 0
count: 30
