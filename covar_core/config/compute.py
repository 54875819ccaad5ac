"""Settings of where the work runs."""

from __future__ import annotations

import os
from typing import Literal

from pydantic import Field, field_validator

from .section import Settings


class ComputeSettings(Settings):
    """Where the work runs. None of it changes a result."""

    runner: Literal["threads", "dask"] = Field(
        "threads", description="What runs the tasks: threads with helper processes, or a Dask cluster."
    )
    workers: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="Jobs that are computed at a time, or processes of a local Dask cluster; all cores if unset. "
        "A cluster at `dask_address` has its own number.",
    )
    dask_address: str | None = Field(
        None,
        description="For the `dask` runner, a scheduler such as tcp://10.0.0.5:8786. "
        "If unset, each run starts a cluster on this machine.",
    )

    @property
    def worker_count(self) -> int:
        """By default the cores that this process may use, which a batch system can make fewer than the machine's."""
        return self.workers or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )

    @field_validator("dask_address")
    @classmethod
    def _has_no_password(cls, address: str | None) -> str | None:
        if address is not None and ("@" in address or not address.strip()):
            raise ValueError("expected an address such as tcp://10.0.0.5:8786, without a user or password")
        return address
