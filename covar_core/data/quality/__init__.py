"""The rules that input data must meet."""
