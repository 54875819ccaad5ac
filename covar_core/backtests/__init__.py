"""Walk-forward forecasts, their tests, and the comparison of models."""
