"""ΔCoVaR between any two institutions, countries or groups."""
