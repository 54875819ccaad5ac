"""Thin Prefect tasks: cache keys and names. No statistics."""

from covar_core.offline import disable_telemetry

disable_telemetry()
