"""What runs the analyses: their order, the cache, and one policy for failures."""
