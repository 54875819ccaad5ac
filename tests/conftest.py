import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlsplit

import pandas as pd
import pytest
from hypothesis import settings

from covar_core.offline import disable_telemetry

disable_telemetry()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party market data, which is not part of the project."""
    folder = os.environ.get("COVAR_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party market data: set COVAR_REAL_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def synthetic():
    """The tables of a small synthetic study. Copy one before changing it."""
    from covar_core.scenarios.synthetic import simulate

    tables = simulate(institutions=5, weeks=320, seed=3)
    return tables | {"prices": tables["prices"].set_index("date")}


@pytest.fixture(scope="session")
def case():
    """Reads a small synthetic input that once went wrong."""

    def read(name):
        return pd.read_csv(
            Path(__file__).parent / "cases" / f"{name}.csv", index_col=0, parse_dates=True, date_format="ISO8601"
        )

    return read


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        site = self.server
        site.requests.append((self.path, dict(self.headers)))
        answer = site.pages.get(self.path, site.pages.get(urlsplit(self.path).path, 404))
        if isinstance(answer, list):  # In turn, and the last for ever.
            answer = answer.pop(0) if len(answer) > 1 else answer[0]
        if isinstance(answer, int):
            self.reply(f"<html>Error at {self.path}</html>".encode(), answer)
        elif callable(answer):
            answer(self)
        else:
            self.reply(answer.encode() if isinstance(answer, str) else answer)

    def do_POST(self):
        self.server.posts.append((self.path, json.loads(self.rfile.read(int(self.headers["Content-Length"])))))
        self.reply(b"", self.server.post_status)

    def reply(self, body, status=200, headers=()):
        self.send_response(status)
        for name, value in ({"Content-Length": len(body)} | dict(headers)).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def site():
    """A web server on loopback. `pages` maps a path to content, a status, a handler, or a list of them."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    server.pages, server.requests, server.posts, server.post_status = {}, [], [], 200
    server.closing = threading.Event()
    server.url = f"http://127.0.0.1:{server.server_port}"
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()


@pytest.fixture
def show():
    """What `covar show NAME` prints of some tables, on one line."""
    from covar_core.config.loading import make_study
    from covar_core.present.terminal import to_text
    from covar_core.present.view import RunView
    from covar_core.report.contents import terminal_sections

    def text(name, tables):
        view = RunView(tables, {"settings": make_study({}).model_dump(mode="json")})
        return " ".join(to_text(b for section in terminal_sections()[name] for b in section.blocks(view)).split())

    return text


@pytest.fixture
def no_plugins(monkeypatch):
    """What the test registers is forgotten afterwards."""
    monkeypatch.setattr("covar_core.plugins._plugins", {})
