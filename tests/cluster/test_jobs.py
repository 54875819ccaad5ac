"""Which errors may cost one institution its results, and which must fail the run."""

import errno
import io
import pickle

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from copula_covar.tasks import jobs
from copula_covar.tasks.jobs import Job, JobFailed
from covar_core.engine.executor import Failure, LocalExecutor
from covar_core.errors import DataError, FitError, SettingsError


def fail(error):
    raise error


def locally(error):
    return dict(LocalExecutor(2).run("stage", fail, {"A": (error,)}, ()))["A"]


@pytest.mark.parametrize("error", [FitError("flat"), DataError("flat")])
def test_a_fit_that_the_data_cannot_support_is_the_jobs_own_failure(error):
    assert locally(error) == Failure("flat")
    with pytest.raises(JobFailed, match="flat"):
        Job("A", fail, (error,)).attempt()


@pytest.mark.parametrize(
    "error",
    [
        *(MemoryError(), OSError(errno.ENOSPC, ""), io.UnsupportedOperation(), SettingsError(), KeyError("bug")),
        *(ValueError("shapes"), ZeroDivisionError(), np.linalg.LinAlgError()),
    ],
)
def test_any_other_error_fails_the_run_in_a_flow_and_in_memory(error):
    with pytest.raises(type(error)):
        locally(error)
    with pytest.raises(type(error)):
        Job("A", fail, (error,)).attempt()


def test_a_sent_job_has_one_blas_thread_and_needs_the_same_code(monkeypatch):
    sent = pickle.loads(pickle.dumps(Job("A", threadpool_info, ())))
    with threadpool_limits(2):
        assert {pool["num_threads"] for pool in sent.attempt()} == {1}
    monkeypatch.setattr(jobs, "_CODE", jobs.loaded_code() | {"scipy": "0.1"})
    with pytest.raises(SettingsError, match=r"scipy is 0\.1 there"):
        sent.attempt()
