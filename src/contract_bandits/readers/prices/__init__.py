"""Electricity prices."""
