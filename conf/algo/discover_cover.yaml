# Discover-and-Cover. A null scales with the horizon T, as its comment says.
_target_: contract_bandits.learners.discover_cover.DiscoverAndCover
constants: practical # theory takes q and ε from the analysis.
query_agents: null # q = query_scale·√T
query_scale: 1.5
epsilon: null # ε = epsilon_scale/√q; distributions within 2ε look alike.
epsilon_scale: 0.7
precision: null # η = 2/√T, at most 0.1: where bisection stops.
slack: null # y = η: how far outside an estimated boundary a cut is made.
shift: null # s = T^-0.2/4, at most 0.1: how far the final contract moves towards the values.
max_exploration: null # Commit to the best contract so far after this share of T: 0.25, or 0.5 from T = 50,000.
assumed_actions: 3 # n; only `theory` uses it.
delta: 0.05 # The failure probability; only `theory` uses it.
