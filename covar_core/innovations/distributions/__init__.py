"""The innovation distributions. Each file defines one, as `DISTRIBUTION`."""
