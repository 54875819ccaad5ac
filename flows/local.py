"""Run a flow from this process: on the configured Prefect server, or else on a temporary one."""

from __future__ import annotations

import importlib
import os
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covar_core.config.study import Study
from covar_core.data.sources.network import is_about_certificate, keep_off_proxy, proxies, proxy_for
from covar_core.errors import CovarError, SettingsError

from .database import private_database
from .server import LOOPBACK, ServerProcess

if TYPE_CHECKING:
    from .published import AnalysisOutcome
    from .refresh import RefreshOutcome

_RECORDING_TIMEOUT = 30
_FLUSH_SECONDS = 1.5
_LIBRARIES = ("great_expectations", "statsmodels.stats.diagnostic", "arch.bootstrap", "matplotlib.figure")

on_temporary_server: ContextVar[bool] = ContextVar("temporary", default=False)

#: Waits for the server, and makes it the one that flows use.
Connect = Callable[[], None]


@contextmanager
def prefect_server() -> Iterator[Connect]:
    """Yield a function that connects to the server. A temporary server loads in the background until then."""
    # Prefect reads this when it is imported. Logs still reach the UI; the terminal has the progress bars.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    proxies()  # Raises for a malformed proxy setting, on which Prefect's client would crash.
    if settings.api.url:
        yield use_configured_server
        return
    with closing(ServerProcess(env=private_database(settings.home, print_status))) as server, ExitStack() as stack:
        stack.callback(on_temporary_server.reset, on_temporary_server.set(True))

        def connect() -> None:
            print_status("Starting a temporary Prefect server on this machine.")
            stack.enter_context(own_server(f"http://{LOOPBACK}:{server.open(_import_libraries)}"))

        yield connect


def print_status(line: str) -> None:
    print(line, file=sys.stderr)


def _import_libraries() -> None:
    """Import, while the server starts, the libraries that the stages would otherwise import later."""
    for name in _LIBRARIES:
        importlib.import_module(name)


@contextmanager
def own_server(address: str) -> Iterator[None]:
    """Use the server that this process has started, and hand it every log and event before it stops."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import (
        PREFECT_API_AUTH_STRING,
        PREFECT_API_URL,
        get_current_settings,
        temporary_settings,
    )

    keep_off_proxy(address)
    updates: dict[Any, str] = {PREFECT_API_URL: f"{address}/api"}
    if login := get_current_settings().server.api.auth_string:
        updates[PREFECT_API_AUTH_STRING] = login.get_secret_value()
    with temporary_settings(updates):
        try:
            yield
        finally:
            APILogWorker.drain_all(timeout=10)
            EventsWorker.drain_all(timeout=10)


def run_analysis(study: Study, out: Path, promote: bool, connect: Connect) -> AnalysisOutcome:
    from .analysis import analysis_for

    flow = analysis_for(study)
    connect()
    outcome = flow(study, str(out), promote)
    _wait_until_recorded(outcome)
    return outcome


def run_refresh(study: Study, out: Path, replace: Sequence[str], connect: Connect) -> RefreshOutcome:
    from .refresh import refresh

    connect()
    try:
        refreshed = refresh(study, str(out), list(replace))
    except CovarError:
        time.sleep(_FLUSH_SECONDS)  # Give the server time to record the failed task.
        raise
    _wait_until_recorded(refreshed.analysis or refreshed)
    return refreshed


def use_configured_server() -> None:
    """Print the server's address and where it is set, because results are sent to it, and check that it answers."""
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectHTTPStatusError
    from prefect.settings import get_current_settings

    url = str(get_current_settings().api.url)
    address, (origin, remedy) = re.sub("//[^/]*@", "//", url), _origin_of_address()
    print_status(f"Prefect server: {address}, from {origin}. The settings, logs and rankings are sent to it.")
    if (proxy := proxy_for(url)) is None:
        keep_off_proxy(url)
    with get_client(sync_client=True) as client:
        if is_about_certificate(error := client.api_healthcheck()):
            raise SettingsError(
                f"the certificate of the Prefect server at {address} is not trusted ({error}). Put the path of its "
                "root certificate's PEM file in PREFECT_API_SSL_CERT_FILE."
            )
        if error:
            remedy += ". If the proxy cannot reach it, add its host to NO_PROXY" if proxy else ""
            raise SettingsError(
                f"the Prefect server at {address} does not answer ({type(error).__name__}). Start it, or {remedy}."
            )
        try:
            client.read_flows(limit=1)
        except PrefectHTTPStatusError as refusal:
            raise SettingsError(
                f"the Prefect server at {address} answers with HTTP status {refusal.response.status_code}. Check "
                "PREFECT_API_URL, and PREFECT_API_AUTH_STRING or PREFECT_API_KEY."
            ) from None


def _origin_of_address() -> tuple[str, str]:
    """Where the server's address is set, and how to unset it."""
    from prefect.context import get_settings_context
    from prefect.settings import PREFECT_API_URL

    profile = get_settings_context().profile
    if os.environ.get("PREFECT_API_URL"):
        return "PREFECT_API_URL", "unset PREFECT_API_URL"
    if profile.settings.get(PREFECT_API_URL) == PREFECT_API_URL.value():
        return f"your Prefect profile {profile.name!r}", "run `prefect config unset PREFECT_API_URL`"
    return ".env, prefect.toml or pyproject.toml in this folder", "remove the address from that file"


def _wait_until_recorded(outcome: AnalysisOutcome | RefreshOutcome) -> None:
    """A temporary server stops with this process, so give it the time to store the task runs."""
    from prefect.client.orchestration import get_client

    if not on_temporary_server.get():
        return
    ended = {"state": {"type": {"any_": ["COMPLETED", "FAILED"]}}}
    query = {"flow_runs": {"id": {"any_": [outcome.flow_run_id]}}, "task_runs": ended}
    deadline = time.monotonic() + _RECORDING_TIMEOUT
    with get_client(sync_client=True) as client:
        while (
            client.request("POST", "/task_runs/count", json=query).json() < outcome.task_runs
            and time.monotonic() < deadline
        ):
            time.sleep(0.1)
