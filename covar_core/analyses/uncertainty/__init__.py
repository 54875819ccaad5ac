"""Bootstrap intervals for the forecasts and their ranks."""
