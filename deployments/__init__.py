"""Schedules, triggers and serving."""

from covar_core.offline import disable_telemetry

disable_telemetry()
