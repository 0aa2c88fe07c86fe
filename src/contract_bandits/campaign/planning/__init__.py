"""Sizing a pilot before any money is spent. `simulation` plays every simulated pilot, also those of a fleet."""
