"""Laws of standardised returns: mean 0, variance 1."""
