"""Fitted models, which the analyses pass to each other and which can be rebuilt from a stored run."""
