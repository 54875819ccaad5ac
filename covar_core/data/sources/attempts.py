"""One attempt at a request, and when to make another. Only what could go differently is tried again."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import tenacity

from ...config.operations import RefreshSettings
from .bundle import SourceError

T = TypeVar("T")

#: Makes the attempts at a named request. A flow has a Prefect task do so, and all else `with_retries`.
Retrier = Callable[[str, Callable[[], Any], RefreshSettings], Any]

_LONGEST_WAIT = 900


class TransientError(SourceError):
    def __init__(self, message: str, retry_after: float = 0) -> None:
        super().__init__(message)
        self.retry_after = retry_after


class NotFoundError(SourceError):
    """The service answers, but has nothing under this name."""


def with_retries(what: str, request: Callable[[], T], settings: RefreshSettings) -> T:
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TransientError),
        stop=tenacity.stop_after_attempt(settings.retries + 1),
        wait=lambda state: pause(settings, state.attempt_number, state.outcome and state.outcome.exception()),
        reraise=True,
    )
    with naming(what, settings):
        return retrying(within, settings.timeout_seconds, request)


def pause(settings: RefreshSettings, failures: int, error: object) -> float:
    """Seconds before the next attempt."""
    return min(max(settings.backoff_seconds * 2 ** (failures - 1), getattr(error, "retry_after", 0)), _LONGEST_WAIT)


@contextmanager
def naming(what: str, settings: RefreshSettings) -> Iterator[None]:
    """Around all attempts: start the last one's error with `what`."""
    try:
        yield
    except TransientError as error:
        raise SourceError(f"{what}: {error}. Gave up after {settings.retries + 1} attempt(s).") from None
    except SourceError as error:
        raise type(error)(f"{what}: {error}") from None


def timed_out(seconds: float) -> TransientError:
    return TransientError(f"no complete answer within {seconds:g} s (refresh.timeout_seconds)")


def within(seconds: float, request: Callable[[], T]) -> T:
    """Few libraries' time-outs cover a whole transfer. A daemon thread can be left behind."""
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(request())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    if not wait([future], seconds).done:
        raise timed_out(seconds)
    return future.result()
