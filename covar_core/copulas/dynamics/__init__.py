"""The dynamics of copula parameters. Each file defines one recursion, as `DYNAMICS`."""
