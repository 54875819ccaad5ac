"""Every model's forecasts as they could have been made at the time."""
