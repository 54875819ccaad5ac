"""From a panel of returns to the result tables, one institution at a time."""
