"""Tests of the forecasts, and the league of models."""
