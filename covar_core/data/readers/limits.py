"""The largest input that is read. Each is far above real use, and is checked before memory fills."""

MAX_BYTES = 2**30
"""The size of one file, after unpacking."""
MAX_SERIES = 5_000
MAX_DATES = 100_000
MAX_CELLS = 100_000_000
"""Rows times columns of a file, and dates times series of a table."""
MAX_COLUMNS = 8 * MAX_SERIES
"""A download may give each series several fields."""
MAX_FILES = 2 * MAX_SERIES
