"""The fleet's page and its words."""
