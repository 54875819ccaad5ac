"""Single models for scripts and notebooks: the mathematics, with dates, summaries and checks on the input."""
