"""One file per distribution, each with a DISTRIBUTION record."""
