"""Panel regressions of systemic risk on its determinants."""
