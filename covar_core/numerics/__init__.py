"""Compiled building blocks: special functions, root finding, quadrature and the optimiser."""
