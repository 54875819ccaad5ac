"""Fitted models, as the analyses pass them on and as a stored run gives them back."""
