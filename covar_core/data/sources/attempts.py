"""Time-outs and back-off. Only what could go differently is tried again."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

from ...config.operations import RefreshSettings
from .bundle import SourceError

T = TypeVar("T")
Log = Callable[[str], None]

_LONGEST_WAIT = 900


class TransientError(SourceError):
    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class NotFoundError(SourceError):
    """The service answers, but has nothing under this name."""


def persist(what: str, attempt: Callable[[], T], settings: RefreshSettings, log: Log) -> T:
    """The result of `attempt`. Errors and log lines start with `what`."""
    failures = 0
    while True:
        try:
            return _within(settings.timeout_seconds, attempt)
        except TransientError as error:
            failures += 1
            if failures > settings.retries:
                raise SourceError(f"{what}: {error}. Gave up after {failures} attempt(s).") from None
            pause = min(max(settings.backoff_seconds * 2 ** (failures - 1), error.retry_after), _LONGEST_WAIT)
            log(f"{what}: {error}. Trying again in {pause:g} s.")
            time.sleep(pause)
        except SourceError as error:
            raise type(error)(f"{what}: {error}") from None


def timed_out(seconds: float) -> TransientError:
    return TransientError(f"no complete answer within {seconds:g} s (refresh.timeout_seconds)")


def _within(seconds: float, attempt: Callable[[], T]) -> T:
    """Few libraries' time-outs cover a whole transfer. A daemon thread can be left behind."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(attempt())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([future], seconds).done:
        raise timed_out(seconds)
    return future.result()
