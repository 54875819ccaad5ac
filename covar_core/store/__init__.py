"""Versioned runs on disk."""
