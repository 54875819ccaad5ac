"""Descriptive statistics of the returns."""
