"""Why each forecast differs from that of the period before."""
