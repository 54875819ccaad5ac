"""A file for each model that is walked forward."""
