"""The familiar measures beside ΔCoVaR."""
