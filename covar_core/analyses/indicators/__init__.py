"""Indicators of the whole system, at every date."""
