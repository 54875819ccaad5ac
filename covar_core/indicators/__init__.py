"""A file for each indicator: arrays in, values out."""
