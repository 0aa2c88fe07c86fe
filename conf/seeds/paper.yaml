# As many episodes as in the paper. Tune on seeds from 1000 up, and report on these.
first: 0
count: 5
