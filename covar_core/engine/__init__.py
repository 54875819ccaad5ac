"""The engine that runs the analyses: their order, the cache, and the handling of failures."""
