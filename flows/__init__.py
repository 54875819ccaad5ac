"""The Prefect flows, which order the work and spread it over tasks."""

from covar_core.offline import disable_telemetry

disable_telemetry()
