"""Serve a study from this process, on a Prefect server of its own unless one is configured."""

from __future__ import annotations

import asyncio
import logging
import os
import signal
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import UUID

from covar_core.config.study import Study
from covar_core.config.urls import is_url
from covar_core.data.readers.files import list_files
from covar_core.data.sources.network import is_loopback, proxies
from covar_core.data.sources.secrets import reveal
from covar_core.errors import SettingsError

from ..flows.database import persistent_database
from ..flows.local import own_server, use_configured_server
from ..flows.server import LOOPBACK, ServerProcess

if TYPE_CHECKING:
    from prefect.runner import Runner

DEFAULT_PORT = 4200
_POLL_SECONDS = 5


def check_servable(study: Study, host: str | None) -> None:
    """Refuse settings that would make a scheduled refresh fail, or expose the server without a password."""
    from prefect.settings import get_current_settings

    from .schedule import next_time

    settings = get_current_settings()
    if settings.api.url and host is not None:
        raise SettingsError(
            "--host applies only to a server that covar starts, but PREFECT_API_URL (in the environment or your "
            "Prefect profile) names an existing server. Unset PREFECT_API_URL, or omit --host."
        )
    login = settings.server.api.auth_string
    if not is_loopback(host or LOOPBACK) and not (login and all(login.get_secret_value().partition(":"))):
        raise SettingsError(
            f"--host {host}: anyone who can reach the Prefect server can run code as you. Set "
            "PREFECT_SERVER_API_AUTH_STRING to user:password, or stay on 127.0.0.1."
        )
    for source in (*study.data.sources.values(), study.notify.webhook):
        if isinstance(source, str):
            (reveal if is_url(source) else list_files)(source)
    next_time(study.schedule)
    proxies()


def serve(study: Study, root: Path, host: str | None, port: int | None, say: Callable[[str], None]) -> int:
    """Serve until SIGINT or SIGTERM, or until the server that it started dies. Returns the exit status."""
    from filelock import FileLock, Timeout
    from prefect.settings import get_current_settings

    settings, server = get_current_settings(), None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with ExitStack() as stack:
        if not settings.api.url:
            # By default the UI is unpacked among the installed packages, which may be read-only.
            ui = {
                "PREFECT_SERVER_UI_API_URL": "/api",
                "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(settings.home / "ui"),
            }
            env = ui | dict(os.environ) | persistent_database(say)
            process = ServerProcess(host or LOOPBACK, DEFAULT_PORT if port is None else port, permanent=True, env=env)
            server = stack.enter_context(closing(process))
        from .entrypoints import limit_name
        from .interrupted import lifeline

        try:
            settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(FileLock(settings.home / f"{limit_name(str(root))}.lock", timeout=0))
        except Timeout:
            raise SettingsError(f"{root}: is being served already. Stop the other `covar serve` first.") from None
        stack.enter_context(lifeline(settings.home, limit_name(str(root))))
        if server:
            address = _address(host or LOOPBACK, server.open())
            stack.enter_context(own_server(address))
        else:
            use_configured_server()
            address = settings.ui_url or ""
            if port is not None:
                say("--port is ignored, because an existing Prefect server is used.")
        runner, lines = _prepare(study, root, restarted=server is not None)
        for line in (f"Prefect UI: {address}", *lines, "Stop with Ctrl-C."):
            say(line)
        asyncio.run(_run(runner, server))
        if server and not server.running:
            say("Prefect's server has stopped, so nothing more can be scheduled. Start `covar serve` again.")
            return 1
    say("Stopped.")
    return 0


def _address(host: str, port: int) -> str:
    host = {"0.0.0.0": LOOPBACK, "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _prepare(study: Study, root: Path, restarted: bool) -> tuple[Runner, list[str]]:
    """Register the deployments, and replace all missed refreshes with one catch-up refresh."""
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner

    from .entrypoints import limit_name
    from .interrupted import clear_interrupted
    from .register import deployments, next_refresh
    from .schedule import is_behind, overdue_runs

    # The schedule stays on, so that the UI of a shared server shows the refreshes that are missed.
    runner = Runner(name="covar", limit=1, query_seconds=_POLL_SECONDS, pause_on_shutdown=False)
    # The runner logs "skipped" at every poll for a run that is only waiting its turn.
    logging.getLogger("prefect.runner").addFilter(lambda record: "at capacity" not in record.getMessage())
    ids = [runner.add_deployment(deployment) for deployment in deployments(study, root)]
    refresh, manual = (UUID(str(item)) for item in ids)
    lines = [f"Output folder: {root}", next_refresh(study)]
    with get_client(sync_client=True) as client:
        # On a shared server, a worker's run may be alive.
        clear_interrupted([refresh, manual], [limit_name(str(root))], lambda run: restarted or not run.work_pool_name)
        overdue = overdue_runs(client, refresh)
        behind = bool(overdue) or is_behind(client, refresh, study.schedule)
        while overdue:  # Overdue runs carry the settings from when they were scheduled.
            for run in overdue:
                client.delete_flow_run(run.id)
            overdue = overdue_runs(client, refresh)
        if behind:
            client.create_flow_run_from_deployment(refresh, tags=["catch-up"])
            lines.append("A refresh is due, and starts now.")
    return runner, lines


async def _run(runner: Runner, server: ServerProcess | None) -> None:
    asked: list[int] = []
    # Handle these even if they were inherited as ignored, as in a shell's background job.
    stopping = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    stopping = [n for n in stopping if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]  # nohup
    serving = asyncio.create_task(runner.start())
    while not runner.started and not serving.done():
        await asyncio.sleep(0.05)
    for number in stopping:
        signal.signal(number, lambda received, _: asked.append(received))
    while not (asked or serving.done()) and (server is None or server.running):
        await asyncio.wait([serving], timeout=0.2)
    if runner.started:
        await runner.astop()
    await serving
