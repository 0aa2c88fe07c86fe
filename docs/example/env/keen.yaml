_target_: mine.Keen
keenness: 2.0
