import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest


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
def prices():
    """Three banks over 150 weeks, to the cent."""
    rng = np.random.default_rng(7)
    returns = 0.02 * (rng.standard_t(6, (150, 1)) + rng.standard_t(6, (150, 3)))
    dates = pd.date_range("2020-01-03", periods=150, freq="W-FRI", name="date")
    return pd.DataFrame(80 * np.exp(returns.cumsum(axis=0)), dates, ["A", "B", "C"]).round(2)
