"""Great Expectations suites and the quality gate."""

from covar_core.offline import disable_telemetry

disable_telemetry()
