_target_: mine.EpsilonGreedy
epsilon: 0.1
