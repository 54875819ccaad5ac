"""Settings of where the work runs."""

from __future__ import annotations

import os
from typing import Literal

from pydantic import Field, field_validator

from .section import Settings


class ComputeSettings(Settings):
    """Where the work runs. These settings never change a result."""

    runner: Literal["threads", "dask"] = Field(
        "threads", description="Whether the tasks run in threads with helper processes, or on a Dask cluster."
    )
    workers: int | None = Field(
        None,
        ge=1,
        le=1024,
        description="The number of jobs computed at a time, or the number of processes in a local Dask cluster. If "
        "unset, all cores are used. This does not apply to a cluster at `dask_address`.",
    )
    dask_address: str | None = Field(
        None,
        description="The address of the scheduler for the `dask` runner, such as tcp://10.0.0.5:8786. If unset, each "
        "run starts a cluster on this machine.",
    )

    @property
    def worker_count(self) -> int:
        """`workers`, or else the cores that this process may use. A batch system may allow fewer than there are."""
        return self.workers or (
            len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        )

    @field_validator("dask_address")
    @classmethod
    def _has_no_password(cls, address: str | None) -> str | None:
        if address is not None and ("@" in address or not address.strip()):
            raise ValueError("expected an address such as tcp://10.0.0.5:8786, without a user or password")
        return address
