"""One file per copula family, each with a FAMILY record."""
