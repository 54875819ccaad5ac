"""The inputs and intermediate results behind one stored ΔCoVaR, for `covar explain`."""
