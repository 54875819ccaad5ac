"""A folder for each analysis: its record in `analysis.py`, its tables in `tables.py`, its report in `section.py`."""
