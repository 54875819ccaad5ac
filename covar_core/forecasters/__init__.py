"""The models that make walk-forward (out-of-sample) forecasts, one in each file."""
