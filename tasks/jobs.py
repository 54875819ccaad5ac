"""One job of a stage as a Prefect task, named after its institution."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle
from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed
from threadpoolctl import threadpool_limits

from covar_core import plugins
from covar_core.errors import CANNOT_FIT, SettingsError
from covar_core.provenance import numerical_versions, source_hash

# Taken at import: a worker goes on running the code that it loaded, whatever is installed afterwards.
_CODE = {"copula-covar's source": source_hash()[:16], **numerical_versions()}


class JobFailed(Exception):
    """The job's model cannot be fitted to its data. Unlike other errors, this does not fail the run."""


class Job:
    """A call into the core. A plain class, because Prefect would search a dataclass's arrays for futures."""

    def __init__(self, name: str, function: Callable[..., Any], arguments: tuple[Any, ...]) -> None:
        self.name, self.function, self.arguments = name, function, arguments

    def __reduce__(self) -> tuple[Any, ...]:
        # Protocol 4 copies arrays. Dask's shared buffers may be read-only, which the kernels do not take.
        return SentJob, (
            self.name,
            loaded_code(),
            plugins.packed_records(),
            cloudpickle.dumps((self.function, self.arguments), protocol=4),
        )

    def call(self) -> Any:
        return self.function(*self.arguments)

    def attempt(self) -> Any:
        try:
            return self.call()
        except CANNOT_FIT as error:
            raise JobFailed(str(error)) from error


class SentJob:
    """A job that was sent to another process. It is unpacked only if that process runs the same code."""

    def __init__(self, name: str, code: dict[str, str], records: list[plugins.Packed], packed: bytes) -> None:
        self.name, self._code, self._records, self._packed = name, code, records, packed

    def attempt(self) -> Any:
        check_code("a Dask worker", theirs=loaded_code(), submitters=self._code)
        plugins.adopt(self._records)
        job = Job(self.name, *pickle.loads(self._packed))
        threadpool_limits(1)  # Never restored, as other threads are computing. More BLAS threads would change rounding.
        return job.attempt()


class JobResult:
    """A job's result, wrapped so that Prefect does not search its arrays for futures."""

    def __init__(self, value: Any) -> None:
        self._value = value

    def take(self) -> Any:
        """Return the result and drop the reference to it, because Prefect keeps this object until the flow ends."""
        return self.__dict__.pop("_value")


def loaded_code() -> dict[str, str]:
    return _CODE | {f"the {name}": digest[:16] for name, digest in plugins.digests(installed_only=True).items()}


def check_code(worker: str, *, theirs: dict[str, str], submitters: dict[str, str]) -> None:
    differences = [
        f"{name} is {theirs.get(name, 'missing')} there and {ours} here"
        for name, ours in submitters.items()
        if theirs.get(name) != ours
    ]
    if differences:
        raise SettingsError(
            f"compute.dask_address: {worker} runs different code: {'; '.join(differences)}. "
            "Install the same versions there, and restart it."
        )


# Prefect's own cache is off: it would hash every array again, and write on the workers' disks.
@task(cache_policy=NO_CACHE, persist_result=False)
def compute(job: Job) -> JobResult:
    return JobResult(job.call())


@task(cache_policy=NO_CACHE, persist_result=False)
def attempt(job: Job | SentJob) -> JobResult:
    return JobResult(job.attempt())


@task(cache_policy=NO_CACHE, persist_result=False)
def reuse(job: Job) -> Any:
    return Completed(
        name="Cached", message="The result was reused from an earlier run with the same data, settings and code."
    )


def named(base: Task[..., Any], stage: str) -> Task[..., Any]:
    """`base` as the task of a stage; its runs are called "<stage> <institution>"."""
    return base.with_options(name=stage, task_run_name=stage + " {job.name}")
