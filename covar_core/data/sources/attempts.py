"""Time limits and retries for requests. Only temporary failures are retried."""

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

#: A function that makes the attempts at a named request: a Prefect task in a flow, and otherwise `with_retries`.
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
    """Prefix the final error of a request's attempts with `what`."""
    try:
        yield
    except TransientError as error:
        raise SourceError(f"{what}: {error}. Gave up after {settings.retries + 1} attempt(s).") from None
    except SourceError as error:
        raise type(error)(f"{what}: {error}") from None


def timed_out(seconds: float) -> TransientError:
    return TransientError(f"no complete answer within {seconds:g} s (refresh.timeout_seconds)")


def within(seconds: float, request: Callable[[], T]) -> T:
    """Run `request` with a time limit, since few libraries' time-outs cover a whole transfer.

    After a time-out, the request's daemon thread is left running.
    """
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
