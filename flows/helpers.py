"""Helper processes, which compute jobs outside this process's GIL.

A Prefect task remains a thread of the flow, and only waits while a helper computes. A helper therefore imports no
Prefect, and adds about a millisecond to a task. It stops when its standard input closes, which also happens if the
parent is killed.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

import cloudpickle

from covar_core import plugins
from covar_core.analyses.warm_up import warm_ups
from covar_core.config.study import Study
from covar_core.data.inputs import Inputs
from covar_core.data.panel import Panel
from covar_core.errors import CANNOT_FIT, FitError
from covar_core.provenance import code_hash

from .memory import end_startup_tuning

#: A function and its arguments.
Call = tuple[Callable[..., Any], tuple[Any, ...]]

#: Institutions times periods. A smaller study finishes before a helper has made up for its start-up time.
MIN_RETURNS_FOR_HELPERS = 4_000
#: Each takes about 0.4 GB. Further workers are threads.
MAX_HELPERS = 7
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_START = """
import pickle, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
from {0}.memory import tune_for_startup
tune_for_startup()
from {0}.helpers import serve
serve()
"""


class Stopped(Exception):
    """The job was not run, because the run is already stopping."""


class JobSlots:
    """The slots in which jobs run, one job to a slot: threads of this process, and each helper once it is ready."""

    def __init__(self, workers: int, warn: Callable[[str], None]) -> None:
        self._free_here, self._warn, self._stopped = workers, warn, False
        self._helpers: list[_Helper] = []
        self._warm_ups: list[Call] = []
        self._idle: list[_Helper] = []
        self._change = threading.Condition()

    def add_helpers(self, study: Study, panel: Panel) -> None:
        """Replace all but one of this process's slots with helper processes.

        Call this before any job. The helpers begin by compiling or loading the study's kernels, each taking a share.
        """
        # A plug-in that was registered with `cc.register` exists only in this process.
        if self._helpers or panel.returns.size < MIN_RETURNS_FOR_HELPERS or plugins.packed_records():
            return
        count, preparations = min(self._free_here - 1, MAX_HELPERS), list(warm_ups(study))
        self._free_here -= count
        for number in range(count):
            self._helpers.append(helper := _Helper())
            threading.Thread(target=self._warm_up, args=(helper, preparations[number::count]), daemon=True).start()
        self._warm_ups = preparations if count else []

    def warm_up_here(self) -> None:
        """Load the kernels in reverse order, to compile those that the helpers have not reached yet."""
        for function, arguments in reversed(self._warm_ups):
            with suppress(*CANNOT_FIT):
                function(*arguments)

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with self._change:
            self._change.wait_for(lambda: self._stopped or self._idle or self._free_here > 0)
            if self._stopped:
                raise Stopped
            helper = self._idle.pop() if self._idle else None
            self._free_here -= helper is None
        try:
            if helper and (answer := helper.ask((function, arguments))):
                if answer[0] == "cannot fit":
                    raise FitError(answer[1])
                return answer[1]
            if self._stopped:
                raise Stopped
            return function(
                *arguments
            )  # If the job failed in a helper, this raises the error here, with its traceback.
        finally:
            self._release(helper)

    @contextmanager
    def occupied(self) -> Iterator[None]:
        """Take a slot of this process for other work, without waiting, so that no job competes with it for the GIL."""
        with self._change:
            self._free_here -= 1
        try:
            yield
        finally:
            self._release(None)

    def close(self) -> None:
        with self._change:
            self._stopped = True
            self._change.notify_all()
        for helper in self._helpers:
            helper.close()

    def _warm_up(self, helper: _Helper, preparations: Sequence[Call]) -> None:
        if helper.ask((code_hash, ())) != ("done", code_hash()):  # The package was upgraded while running.
            helper.close()
        for preparation in preparations:
            helper.ask(preparation)
        self._release(helper)

    def _release(self, helper: _Helper | None) -> None:
        with self._change:
            if helper and helper.running:
                self._idle.append(helper)
            else:
                self._free_here += 1
                if helper and not self._stopped:
                    self._warn(
                        "A helper process has ended, or runs a different version of the code. Its jobs now run in "
                        "the main process."
                    )
            self._change.notify()


#: The inputs and job slots that the command prepared for the flow while Prefect's server was loading.
preloaded: ContextVar[tuple[Inputs, JobSlots | None] | None] = ContextVar("preloaded", default=None)


def slots_for(study: Study, warn: Callable[[str], None]) -> JobSlots | None:
    """The study's job slots, or None under Dask, whose workers are already separate processes."""
    return JobSlots(study.compute.worker_count, warn) if study.compute.runner == "threads" else None


class _Helper:
    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START.format(__package__)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | _ONE_THREAD,  # More BLAS threads would change rounding.
            # Only the parent should receive Ctrl-C. On Windows, the creation flag does this.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        self._first = pickle.dumps(sys.path)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def ask(self, call: Call) -> tuple[str, Any] | None:
        """Run a call in the helper. Returns None if the call failed there or the helper has ended."""
        assert self._process.stdin
        assert self._process.stdout
        # Protocol 4 copies arrays. Read-only ones would come back read-only, which the kernels do not take.
        message, self._first = self._first + pickle.dumps(cloudpickle.dumps(call, protocol=4)), b""
        try:
            self._process.stdin.write(message)
            self._process.stdin.flush()
            return pickle.loads(pickle.load(self._process.stdout))
        except (OSError, ValueError, EOFError, pickle.UnpicklingError):
            self.close()
            return None

    def close(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in filter(None, (self._process.stdin, self._process.stdout)):
            with suppress(OSError):
                pipe.close()


def serve() -> None:
    """In the helper: answer each call on the standard input."""
    answers, calls = os.fdopen(os.dup(1), "wb"), queue.SimpleQueue[bytes]()
    os.dup2(2, 1)
    end_startup_tuning()
    if hasattr(os, "nice"):  # The parent has work that only it can do.
        os.nice(5)

    def listen() -> None:
        try:
            while True:
                calls.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)  # Even in the middle of a job.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        with suppress(OSError):
            pickle.dump(_answer(calls.get()), answers)
            answers.flush()


def _answer(call: bytes) -> bytes:
    try:
        function, arguments = pickle.loads(call)
        return pickle.dumps(("done", function(*arguments)), protocol=4)
    except CANNOT_FIT as error:
        return pickle.dumps(("cannot fit", str(error)))
    except Exception:
        return pickle.dumps(None)
