"""Stress scenarios and shocks on a stored run, and synthetic studies."""
