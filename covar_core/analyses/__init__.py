"""A folder for each analysis.

`analysis.py` has its definition (`ANALYSIS`) and `run`, `tables.py` has its `TABLES`, and `section.py`, if it appears
in the report, has its `SECTIONS`.
"""
