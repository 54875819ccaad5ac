"""Proxies and certificates, all on loopback. The proxies alone know where `vendor.invalid` is."""

import os
import socket
import socketserver
import ssl
import threading
import urllib.request

import pytest
import trustme
from numpy.testing import assert_array_equal

from covar_core.config.loading import make_study
from covar_core.data.inputs import read_inputs
from covar_core.data.sources import network
from covar_core.errors import CovarError

OUTSIDE = "http://vendor.invalid/p.csv"


def read(url):
    return read_inputs(make_study({"data": {"prices": url}, "refresh": {"retries": 1, "backoff_seconds": 0}})).prices


@pytest.fixture(autouse=True)
def environment(monkeypatch, site, prices):
    """A copy, without this machine's own proxies and certificates."""
    plain = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy") and not k.startswith("SSL_CERT")}
    monkeypatch.setattr(os, "environ", plain)
    site.pages["/p.csv"] = prices.to_csv()


@pytest.fixture
def dead():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{closed.getsockname()[1]}"


def test_the_systems_proxy_and_its_exceptions_outlast_our_servers_exemption(site, prices, monkeypatch):
    """As on Windows and macOS, the system is asked only while the environment names no proxy, nor `no_proxy`."""
    from_environment = urllib.request.getproxies_environment
    monkeypatch.setattr(urllib.request, "getproxies", lambda: from_environment() or {"http": site.url})
    monkeypatch.setattr(urllib.request, "proxy_bypass_registry", lambda host: host == "intranet.invalid", raising=False)
    network.keep_off_proxy("http://127.0.0.1:4200")
    assert urllib.request.proxy_bypass("127.0.0.1")
    assert_array_equal(read(OUTSIDE), prices)
    assert [path for path, _ in site.requests] == [OUTSIDE]
    assert network.proxy_for("http://intranet.invalid/p.csv") is None


def test_a_socks_proxy(site, prices):
    hosts = []

    class Socks(socketserver.StreamRequestHandler):
        """RFC 1928: no login, and a connection to a host by its name."""

        def handle(self):
            self.rfile.read(self.rfile.read(2)[1])
            self.wfile.write(b"\5\0")
            hosts.append(self.rfile.read(self.rfile.read(5)[4] + 2)[:-2])
            self.wfile.write(b"\5\0\0\1" + bytes(6))
            site.RequestHandlerClass(self.request, self.client_address, site)

    with socketserver.TCPServer(("127.0.0.1", 0), Socks) as proxy:
        threading.Thread(target=proxy.handle_request, daemon=True).start()
        os.environ["ALL_PROXY"] = f"socks5://127.0.0.1:{proxy.server_address[1]}"
        assert_array_equal(read(OUTSIDE), prices)
    assert hosts == [b"vendor.invalid"]


def test_a_dead_proxy_is_named_without_its_password_and_loopback_does_without_it(site, prices, dead):
    os.environ["HTTP_PROXY"] = f"http://me:hunter2@{dead}"
    with pytest.raises(CovarError, match=f"through the proxy {dead} failed") as caught:
        read(OUTSIDE)
    assert "hunter2" not in str(caught.value)
    assert_array_equal(read(f"{site.url}/p.csv"), prices)


@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_proxy_that_refuses_the_login_is_asked_once(site, monkeypatch, scheme):
    monkeypatch.setattr(site.RequestHandlerClass, "do_CONNECT", site.RequestHandlerClass.do_GET, raising=False)
    site.pages = {"/p.csv": 407, "vendor.invalid:443": 407}
    os.environ["ALL_PROXY"] = site.url
    with pytest.raises(CovarError, match=r"407.*user and password"):
        read(f"{scheme}://vendor.invalid/p.csv")
    assert len(site.requests) == 1


def test_a_kind_of_proxy_that_cannot_be_used_is_named(dead):
    os.environ["ALL_PROXY"] = f"socks4://{dead}"
    with pytest.raises(CovarError, match=r"ALL_PROXY.*socks5://"):
        read(OUTSIDE)


def test_an_offices_certificate_is_named_and_then_trusted_by_either_remedy(site, prices, tmp_path, monkeypatch):
    office, server = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    office.issue_cert("127.0.0.1").configure_cert(server)
    office.cert_pem.write_to_path(pem := tmp_path / "office.pem")
    accept = site.get_request
    site.get_request = lambda: (server.wrap_socket((found := accept())[0], server_side=True), found[1])
    url = f"https://127.0.0.1:{site.server_port}/p.csv"
    with pytest.raises(CovarError, match=r"certificate is not trusted .* SSL_CERT_FILE\.$"):
        read(url)
    os.environ["SSL_CERT_FILE"] = str(pem)
    assert_array_equal(read(url), prices)
    del os.environ["SSL_CERT_FILE"]
    # As if the administrator had installed it.
    monkeypatch.setattr(ssl.SSLContext, "set_default_verify_paths", lambda context: context.load_verify_locations(pem))
    assert_array_equal(read(url), prices)


def test_a_proxy_that_speaks_no_socks_is_named(site):
    site.RequestHandlerClass = lambda connection, *_: (connection.recv(9), connection.sendall(b"HTTP/1.1 400"))
    os.environ["ALL_PROXY"] = site.url.replace("http", "socks5")
    with pytest.raises(CovarError, match="does not answer in SOCKS 5"):
        read(OUTSIDE)


@pytest.mark.parametrize("url", ["http://[abc/p.csv", "http://vendor.invalid:99999/p.csv"])
def test_a_malformed_address_is_refused_before_it_is_asked(site, url):
    os.environ["ALL_PROXY"] = site.url
    with pytest.raises(CovarError, match="not a usable URL"):
        read(url)
