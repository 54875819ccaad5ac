"""HTTP from behind an office firewall: use the system's proxy, and trust the system's certificates."""

from __future__ import annotations

import ipaddress
import os
import ssl
import urllib.request
from contextlib import suppress
from urllib.parse import urlsplit

import certifi
import httpx
import socksio
import truststore

from ...errors import SettingsError
from .attempts import TransientError
from .bundle import SourceError
from .secrets import redact

#: What a request can raise, for `connection_error` to put into words.
REQUEST_ERRORS = (httpx.HTTPError, httpx.InvalidURL, UnicodeError)

_SCHEMES = ("http", "https", "all")


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def proxies() -> dict[str, str]:
    """The proxy for each scheme, from the environment, or else from the system on Windows and macOS."""
    found = {}
    for scheme, address in urllib.request.getproxies().items():
        if scheme in _SCHEMES:
            found[scheme] = address if "://" in address else f"http://{address}"
            try:
                httpx.Proxy(found[scheme])
            except (ValueError, httpx.InvalidURL):  # Without the address, which may hold a password.
                raise SettingsError(
                    f"{scheme.upper()}_PROXY, or the system's proxy, cannot be used. Set that variable to "
                    "http://HOST:PORT or socks5://HOST:PORT, with any password percent-encoded."
                ) from None
    return found


def proxy_for(url: str) -> str | None:
    parts, named = urlsplit(url), proxies()
    host = parts.hostname or ""
    # `proxy_bypass` forgets the system's exceptions once the environment names a proxy, as after `keep_off_proxy`.
    asked = ("proxy_bypass", "proxy_bypass_registry", "proxy_bypass_macosx_sysconf")
    exceptions = [getattr(urllib.request, name) for name in asked if hasattr(urllib.request, name)]
    if not named or is_loopback(host) or any(exempt(parts.netloc.rpartition("@")[2]) for exempt in exceptions):
        return None
    return named.get(parts.scheme.lower(), named.get("all"))


def keep_off_proxy(url: str) -> None:
    """Make every library, in this process and its children, bypass the proxy for this server."""
    if not (named := proxies()):
        return
    # With `no_proxy` set, Python no longer asks the system.
    for scheme, address in named.items():
        os.environ.setdefault(f"{scheme}_proxy", address)
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        os.environ["no_proxy"] = os.environ["NO_PROXY"] = ",".join(filter(None, [exempt, urlsplit(url).hostname]))


class _Routes(httpx.BaseTransport):
    """Chooses the proxy for each request, since a redirect may lead into the office or out of it."""

    def __init__(self) -> None:
        self._by_proxy: dict[str | None, httpx.HTTPTransport] = {}

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        if (request.url.port or 0) > 65535 or "%" in request.url.host:
            raise httpx.InvalidURL("no such host or port")
        if (proxy := proxy_for(str(request.url))) not in self._by_proxy:
            self._by_proxy[proxy] = httpx.HTTPTransport(verify=_certificates(), proxy=proxy)
        try:
            return self._by_proxy[proxy].handle_request(request)
        except socksio.ProtocolError:  # httpx lets it through.
            raise httpx.ProxyError("it does not answer in SOCKS 5") from None

    def close(self) -> None:
        for transport in self._by_proxy.values():
            transport.close()


def http_client(timeout: float) -> httpx.Client:
    return httpx.Client(transport=_Routes(), timeout=timeout)


def _certificates() -> ssl.SSLContext:
    """Trust the system's certificates, plus those of SSL_CERT_FILE or else certifi (a bare container has none)."""
    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    file = os.environ.get("SSL_CERT_FILE") or certifi.where()
    try:
        context.load_verify_locations(file)
    except OSError:
        raise SettingsError(
            f"SSL_CERT_FILE: {file} is not a file of PEM certificates. Correct or unset the variable."
        ) from None
    return context


def is_about_certificate(error: BaseException | None) -> bool:
    """Whether a certificate caused the error. Errors from curl are recognised by their class name."""
    if error is None:
        return False
    named = type(error).__name__ == "CertificateVerifyError"
    return (
        named
        or isinstance(error, ssl.SSLCertVerificationError)
        or is_about_certificate(error.__cause__ or error.__context__)
    )


def connection_error(error: Exception, real: str, url: str) -> SourceError:
    """The error to raise when a request to `real`, which the study writes as `url`, did not reach its server."""
    if isinstance(error, httpx.InvalidURL | httpx.UnsupportedProtocol | httpx.TooManyRedirects | UnicodeError):
        return SourceError(f"not a usable URL ({type(error).__name__}). Check it.")
    detail = redact(str(error), url) or type(error).__name__
    if is_about_certificate(error):
        return SourceError(
            f"the server's certificate is not trusted ({detail}). If your office inspects traffic or signs its "
            "own certificates, add its root certificate to the system's, or name a PEM file of it in SSL_CERT_FILE."
        )
    if (proxy := proxy_for(real)) is None:
        return TransientError(f"the connection failed ({detail})")
    name = f"the proxy {urlsplit(proxy).netloc.rpartition('@')[2]}"
    if isinstance(error, httpx.ProxyError) and detail.startswith(("403", "407", "Invalid username")):
        return SourceError(f"{name} refuses the request ({detail}). Check its user and password, and its rules.")
    return TransientError(f"the connection through {name} failed ({detail})")
