"""A campaign's page and its words."""
