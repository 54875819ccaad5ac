"""Margins, copulas and the risk measures of each institution, in sample and for the next period."""
