"""One file per recursion, each with a DYNAMICS record."""
