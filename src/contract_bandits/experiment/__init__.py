"""Running episodes: their settings, the loop, the log, and resuming."""
