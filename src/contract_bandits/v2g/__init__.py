"""The vehicle-to-grid case: smart charging, its markets, and readers of price and session files."""
