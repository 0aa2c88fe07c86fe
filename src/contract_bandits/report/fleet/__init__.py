"""The report for an aggregator."""
