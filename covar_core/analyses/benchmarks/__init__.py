"""The benchmark models, fitted on the whole sample."""
