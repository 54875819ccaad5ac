"""All that went into one stored ΔCoVaR."""
