"""Which errors may cost one institution its results, and which must fail the run."""

import errno
import io
import pickle

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from copula_covar.tasks import jobs
from copula_covar.tasks.jobs import Job, JobFailed
from covar_core.errors import FitError, SettingsError


def fail(error):
    raise error


@pytest.mark.parametrize(
    "error", [FitError("flat"), ZeroDivisionError(), FloatingPointError(), np.linalg.LinAlgError()]
)
def test_a_numerical_fault_is_the_jobs_own(error):
    with pytest.raises(JobFailed):
        Job("A", fail, (error,)).attempt()


@pytest.mark.parametrize(
    "error",
    [MemoryError(), OSError(errno.ENOSPC, ""), io.UnsupportedOperation(), SettingsError(), KeyError("bug")],
)
def test_any_other_fault_is_not(error):
    with pytest.raises(type(error)):
        Job("A", fail, (error,)).attempt()


def test_a_sent_job_has_one_blas_thread_and_needs_the_same_code(monkeypatch):
    sent = pickle.loads(pickle.dumps(Job("A", threadpool_info, ())))
    with threadpool_limits(2):
        assert {pool["num_threads"] for pool in sent.attempt()} == {1}
    monkeypatch.setattr(jobs, "_CODE", jobs.loaded_code() | {"scipy": "0.1"})
    with pytest.raises(SettingsError, match=r"scipy is 0\.1 there"):
        sent.attempt()
