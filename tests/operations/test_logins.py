"""FTP and SFTP servers on loopback, and SMB's client up to its login."""

import os
import socket
import threading
from contextlib import suppress

import paramiko
import pytest
import smbprotocol.exceptions
from numpy.testing import assert_array_equal
from pyftpdlib.authorizers import DummyAuthorizer
from pyftpdlib.handlers import FTPHandler
from pyftpdlib.ioloop import IOLoop
from pyftpdlib.servers import FTPServer

from covar_core.config.loading import make_study
from covar_core.data.inputs import read_inputs
from covar_core.data.sources.bundle import SourceError

USER, PASSWORD = "me@bank", "p@ss/w0rd:%41 #?"


def read(url):
    return read_inputs(make_study({"data": {"prices": url}, "refresh": {"backoff_seconds": 0}})).prices


@pytest.fixture(autouse=True)
def login(monkeypatch, tmp_path):
    monkeypatch.setenv("FEED_USER", USER)
    monkeypatch.setenv("FEED_PASSWORD", PASSWORD)
    monkeypatch.setenv("HOME", str(tmp_path))  # Without the user's SSH keys.
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)


@pytest.fixture
def ftp(tmp_path):
    logins, closing = [], threading.Event()

    class Handler(FTPHandler):
        authorizer, auth_failed_timeout = DummyAuthorizer(), 0

        def ftp_PASS(self, password):
            logins.append((self.username, password))
            super().ftp_PASS(password)

    def serve():
        while not closing.is_set():
            server.ioloop.loop(0.01, blocking=False)
        server.close_all()

    Handler.authorizer.add_user(USER, PASSWORD, str(tmp_path))
    server = FTPServer(("127.0.0.1", 0), Handler, IOLoop())
    threading.Thread(target=serve, daemon=True).start()
    yield server.address[1], logins
    closing.set()


@pytest.fixture
def sftp(tmp_path):
    logins, key, transports = [], paramiko.ECDSAKey.generate(), []

    class Gate(paramiko.ServerInterface):
        def check_auth_password(self, *login):
            logins.append(login)
            return paramiko.AUTH_SUCCESSFUL if login == (USER, PASSWORD) else paramiko.AUTH_FAILED

        def check_channel_request(self, *_):
            return paramiko.OPEN_SUCCEEDED

    class Files(paramiko.SFTPServerInterface):
        def stat(self, path):
            return paramiko.SFTPAttributes.from_stat(os.stat(f"{tmp_path}{path}"))  # noqa: PTH116

        def open(self, path, *_):
            handle = paramiko.SFTPHandle()
            handle.readfile = (tmp_path / path[1:]).open("rb")
            return handle

    def serve():
        with suppress(OSError):
            while True:
                transports.append(transport := paramiko.Transport(listener.accept()[0]))
                transport.add_server_key(key)
                transport.set_subsystem_handler("sftp", paramiko.SFTPServer, Files)
                transport.start_server(server=Gate())

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, daemon=True).start()
        yield listener.getsockname()[1], logins
    for transport in transports:
        transport.close()


@pytest.mark.parametrize("protocol", ["ftp", "sftp"])
def test_a_password_arrives_as_it_is_and_a_wrong_one_is_tried_once(request, protocol, prices, tmp_path, monkeypatch):
    port, logins = request.getfixturevalue(protocol)
    prices.to_csv(tmp_path / "p.csv")
    url = f"{protocol}://${{FEED_USER}}:${{FEED_PASSWORD}}@127.0.0.1:{port}/p.csv"
    assert_array_equal(read(url), prices)
    monkeypatch.setenv("FEED_PASSWORD", "wr@ng")
    with pytest.raises(SourceError, match=r"access is refused .* Check the credentials"):
        read(url)
    assert logins == [(USER, PASSWORD), (USER, "wr@ng")]


@pytest.mark.parametrize("status", [0xC000006D, 0xC0000071, 0xC0000234], ids=["wrong", "expired", "locked"])
def test_so_does_an_smb_password(monkeypatch, status):
    logins = []

    def refuse(host, username, password, **_):
        logins.append((username, password))
        header = smbprotocol.header.SMB2HeaderResponse()
        header["status"], header["data"] = status, smbprotocol.exceptions.SMB2ErrorResponse().pack()
        raise smbprotocol.exceptions.SMBResponseException(header)

    monkeypatch.setattr("smbclient.register_session", refuse)
    with pytest.raises(SourceError, match="access is refused"):
        read("smb://${FEED_USER}:${FEED_PASSWORD}@127.0.0.1/share/p.csv")
    assert logins == [(USER, PASSWORD)]
