"""Switch off the telemetry of Prefect and Great Expectations. Call before importing either."""

from __future__ import annotations

import os

_DEFAULTS = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def disable_telemetry() -> None:
    """Set the environment variables that switch telemetry off, unless the user has set them."""
    for name, value in _DEFAULTS.items():
        os.environ.setdefault(name, value)
