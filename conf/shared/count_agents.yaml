# For markets whose agents are the natural unit, wherever in a config they stand.
horizon_unit: agents
