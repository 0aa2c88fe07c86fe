"""The campaign file: its SQLite tables, its transactions, and the offers in it."""
