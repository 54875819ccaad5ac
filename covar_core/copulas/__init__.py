"""Bivariate copulas, their dynamics, fitting and selection."""
