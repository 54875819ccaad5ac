"""A test of the forecasts that may be repeated every period."""
