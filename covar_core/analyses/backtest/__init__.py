"""Tests of the forecasts, and the ranking of models."""
