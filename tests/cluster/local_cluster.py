"""For test_dask.py: on a local cluster, one job cannot be fitted, one has a bug, and one kills its worker."""

import math
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import covar_core as cc
from copula_covar.flows.executor import PrefectExecutor
from copula_covar.flows.runner import task_runner
from covar_core.config.compute import ComputeSettings
from covar_core.engine.executor import Failure
from covar_core.store.cache import Cache


def jobs():
    executor = PrefectExecutor(Cache(Path(sys.argv[1])))
    returns = {"A": (np.random.default_rng(0).normal(size=99),), "B": (np.zeros(99),)}
    results = dict(executor.run("margin", cc.fit_margin, returns, ()))
    assert results["A"].nobs == 99
    assert isinstance(results["B"], Failure)
    with pytest.raises(ValueError, match="math domain"):
        dict(executor.run("root", math.sqrt, {"A": (-1.0,)}, ()))
    with pytest.raises(ConnectionError, match="died on one task"):
        dict(executor.run("exit", os._exit, {"A": (9,)}, ()))


if __name__ == "__main__":
    from prefect import flow

    flow(jobs, task_runner=task_runner(ComputeSettings(runner="dask", workers=1)))()
