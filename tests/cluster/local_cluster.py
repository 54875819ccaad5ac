"""For test_dask.py: on a local cluster, one job has a numerical fault, and one kills its worker."""

import math
import os
import sys
from pathlib import Path

import pytest

from copula_covar.flows.runner import task_runner
from copula_covar.flows.stages import Stages
from covar_core.config.compute import ComputeSettings
from covar_core.models.pair import Failure
from covar_core.store.cache import Cache


def jobs():
    stages = Stages(Cache(Path(sys.argv[1])))
    results = stages.fan_out("root", math.sqrt, {"A": (4.0,), "B": (-1.0,)})
    assert results["A"] == 2.0
    assert isinstance(results["B"], Failure)
    with pytest.raises(ConnectionError, match="died on one task"):
        stages.fan_out("exit", os._exit, {"A": (9,)})


if __name__ == "__main__":
    from prefect import flow

    flow(jobs, task_runner=task_runner(ComputeSettings(runner="dask", workers=1)))()
