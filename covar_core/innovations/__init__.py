"""Distributions of standardised returns, with mean 0 and variance 1."""
