"""A Prefect server in a child process that cannot outlive this one.

The child imports Prefect at once, which overlaps with the parent's own imports, but touches the database
only when asked for its port. So it can be dropped early, and is never ended halfway through a migration.
It stops when its standard input closes, which also happens if the parent is killed.
"""

from __future__ import annotations

import logging
import os
import re
import socket
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping

from covar_core.errors import SettingsError

from .memory import end_startup_tuning, tune_for_startup

LOOPBACK = "127.0.0.1"

_DEFAULTS = {
    # By default it records task runs so slowly that most are lost when it exits.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",  # Truncated to whole seconds; 0 is a busy loop.
    # By default any web page that the user opens may call the API.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}
#: Services that a temporary server does not need: nobody reads its events, and it has no automations.
_OFF_WHEN_TEMPORARY = (
    "PREFECT_SERVER_UI_ENABLED",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED",
)
_TIMEOUT_SECONDS = 30


class ServerProcess:
    """A Prefect server in a child process.

    Port 0 picks a free port. Unless `permanent`, the server has no UI and no scheduler. `env` overrides the user's
    environment variables.
    """

    def __init__(
        self,
        host: str = LOOPBACK,
        port: int = 0,
        *,
        permanent: bool = False,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self._asked = False
        switches = {} if permanent else dict.fromkeys(_OFF_WHEN_TEMPORARY, "false")
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, host, str(port), "permanent" if permanent else "temporary"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            encoding="utf-8",
            env={**_DEFAULTS, **os.environ, **(env or {}), **switches},
            # Only the parent should receive Ctrl-C, because it needs the server while it shuts down.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def open(self, meanwhile: Callable[[], None] = lambda: None) -> int:
        """Start serving, and return the port. That takes seconds, in which this process can do `meanwhile`."""
        assert self._process.stdin
        assert self._process.stdout
        self._asked = True
        try:
            print(file=self._process.stdin, flush=True)
        except OSError:  # A broken pipe, which Windows calls an invalid argument.
            self._process.wait()
        meanwhile()
        if not (answer := self._process.stdout.readline().strip()).isdecimal():
            raise SettingsError(
                answer or "Prefect's server did not start. Its error is above. Check PREFECT_HOME and its database."
            )
        return int(answer)

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def close(self) -> None:
        if not self._asked:
            self._process.kill()
        try:
            self._process.communicate(timeout=_TIMEOUT_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.communicate()


def _cause_only(record: logging.LogRecord) -> bool:
    """Shorten uvicorn's log of a failed start, which is a whole traceback, to the final exception."""
    if causes := re.findall(r"^[\w.]+(?:Error|Exception)\b.*", str(record.msg), re.MULTILINE):
        record.msg = causes[-1]
    return True


def _serve(host: str, port: int, permanent: bool) -> None:
    answers = os.fdopen(os.dup(1), "w", encoding="utf-8")
    os.dup2(2, 1)
    tune_for_startup()
    import uvicorn
    from filelock import FileLock
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    if not sys.stdin.readline():
        return
    try:
        listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        remedy = "Choose another --port or --host, or set PREFECT_API_URL to use a server that is running"
        print(f"cannot listen on port {port} of {host} ({error.strerror}). {remedy}.", file=answers, flush=True)
        return
    # Accepted sockets inherit this. Without it each small answer waits 40 ms for an acknowledgement.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    home = get_current_settings().home
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    starting = FileLock(home / "covar-server-start.lock")  # Two first starts would race in the migrations.

    class Server(uvicorn.Server):
        async def startup(self, sockets: list[socket.socket] | None = None) -> None:
            await super().startup(sockets)
            starting.release()
            end_startup_tuning()
            if self.started:
                threading.Thread(target=self.follow_parent, daemon=True).start()

        def follow_parent(self) -> None:
            try:
                print(listener.getsockname()[1], file=answers, flush=True)
                sys.stdin.read()
            finally:
                self.should_exit = True

    starting.acquire()
    app = create_app(ephemeral=not permanent, final=True)
    logging.getLogger("uvicorn.error").addFilter(_cause_only)
    config = uvicorn.Config(app, log_level="error", lifespan="on", timeout_graceful_shutdown=3)
    Server(config).run([listener])
    os._exit(0)  # The database is closed. Unloading Prefect would keep the parent waiting for a second.


if __name__ == "__main__":
    _serve(sys.argv[1], int(sys.argv[2]), sys.argv[3] == "permanent")
