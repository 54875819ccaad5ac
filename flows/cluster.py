"""prefect-dask's task runner, extended for unattended runs: it checks the workers, and never waits for ever."""

from __future__ import annotations

import logging
import time
from collections.abc import Iterator
from concurrent.futures import CancelledError
from typing import Any

from distributed import KilledWorker
from prefect import flow
from prefect.client.orchestration import get_client
from prefect.context import FlowRunContext
from prefect.settings import PREFECT_API_URL, Settings, temporary_settings
from prefect_dask import DaskTaskRunner

from covar_core.errors import SettingsError

from ..tasks.jobs import check_code, loaded_code

#: Seconds for which a cluster may have no worker: time for one to be started, or restarted.
NO_WORKER_TIMEOUT = 300.0
_RESUME = "Nothing was published. Run the command again to resume."


@flow(persist_result=False)
def _placeholder_flow() -> None:
    """Sent with each task in place of the real flow, which would bring the study and its imports."""


class ClusterRunner(DaskTaskRunner):
    """Run tasks on the Dask scheduler at `address`, or else on `workers` new processes that listen on loopback only."""

    def __init__(self, address: str | None, workers: int) -> None:
        self._arguments, self._checked = (address, workers), False
        local = {
            "n_workers": workers,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
            "silence_logs": logging.CRITICAL,
        }
        super().__init__(address=address, cluster_kwargs=None if address else local)

    def duplicate(self) -> ClusterRunner:
        return ClusterRunner(*self._arguments)

    def submit(self, task: Any, parameters: dict[str, Any], *arguments: Any, **options: Any) -> Any:
        context = FlowRunContext.get()
        assert context is not None
        assert context.flow is not None
        light = {"flow": _placeholder_flow.with_options(name=context.flow.name), "parameters": {}}
        # Without the address of a temporary server, each worker would start one of its own.
        with (
            temporary_settings({PREFECT_API_URL: str(context.client.api_url)}) as settings,
            context.model_copy(update=light),
        ):
            if not self._checked:
                self._check_cluster(settings)
                self._checked = True
            return super().submit(task, parameters, *arguments, **options)

    def as_completed(self, futures: list[Any]) -> Iterator[Any]:
        """Yield futures as they finish. Raises if no worker is left, in which case Dask would wait for ever."""
        pending, next_check = set(futures), 0.0
        while pending:
            if time.monotonic() > next_check:
                self._wait_for_a_worker()
                next_check = time.monotonic() + 2
            for future in [future for future in pending if future.wrapped_future.done()]:
                if self._fetch(future):
                    pending.remove(future)
                    yield future
            time.sleep(0.02)

    def _fetch(self, future: Any) -> bool:
        try:
            future.result(timeout=NO_WORKER_TIMEOUT, raise_on_failure=False)
        except TimeoutError:
            return False  # The result has just been lost with its worker.
        except KilledWorker as error:
            raise ConnectionError(
                f"{error.allowed_failures + 1} Dask workers died on one task, perhaps for lack of memory. "
                f"See the workers' logs. {_RESUME}"
            ) from None
        except CancelledError:
            raise self._lost() from None
        future.wrapped_future.release()  # Else Dask computes it again when its worker dies.
        return True

    def _wait_for_a_worker(self) -> None:
        deadline = time.monotonic() + NO_WORKER_TIMEOUT
        while True:
            try:
                if self.client.status != "running":
                    raise self._lost()
                if self.client.nthreads():
                    return
            except OSError:
                raise self._lost() from None
            if time.monotonic() > deadline:
                raise ConnectionError(f"the Dask cluster has had no worker for {NO_WORKER_TIMEOUT:.0f} s. {_RESUME}")
            time.sleep(0.5)

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"the Dask scheduler at {self.address or 'this machine'} was lost. {_RESUME}")

    def _check_cluster(self, settings: Settings) -> None:
        """Refuse a wrong set-up before any work. Each job checks the code of a worker that joins later."""
        try:
            client = self.client
        except (OSError, ValueError) as error:
            if not self.address:
                raise
            raise SettingsError(
                f"compute.dask_address: no Dask scheduler answers at {self.address} ({error}). "
                "Start one, or correct the address."
            ) from None
        self._wait_for_a_worker()
        for worker, answer in client.run(_inspect, settings, on_error="return").items():
            if isinstance(answer, OSError):
                continue  # The worker has just died. The run can continue without it.
            if isinstance(answer, BaseException):
                raise SettingsError(
                    f"compute.dask_address: the worker {worker} cannot load copula-covar ({answer!r}). "
                    "Install the same version there, with the dask extra, and restart it."
                )
            code, reaches_prefect = answer
            check_code(f"the worker {worker}", theirs=code, submitters=loaded_code())
            if not reaches_prefect:
                raise SettingsError(
                    f"compute.dask_address: the worker {worker} cannot reach the Prefect server. "
                    "Set PREFECT_API_URL here to an address that the workers can reach too."
                )


def _inspect(settings: Settings) -> tuple[dict[str, str], bool]:
    """On a worker: its code, and whether it can report its tasks under the submitter's settings."""
    from prefect.context import SettingsContext
    from prefect.settings import Profile

    profile = Profile(name="submitter", settings={})
    with SettingsContext(profile=profile, settings=settings), get_client(sync_client=True) as client:
        return loaded_code(), client.api_healthcheck() is None
