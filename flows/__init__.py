"""Order and fan-out."""

from covar_core.offline import disable_telemetry

disable_telemetry()
