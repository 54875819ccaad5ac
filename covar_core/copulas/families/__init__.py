"""The copula families. Each file defines one, as `FAMILY`."""
