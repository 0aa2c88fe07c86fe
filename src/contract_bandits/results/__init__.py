"""Plain typed results, which the analyses produce and the reports show."""
