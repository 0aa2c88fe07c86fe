"""Small tools that every package shares: validation, files, locks, workers, progress and formatting."""
