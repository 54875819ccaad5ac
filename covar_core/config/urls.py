"""URLs in settings. They name their secrets as ${NAME}, so a study can be logged, stored and shared."""

from __future__ import annotations

import re

PLACEHOLDER = re.compile(r"\$\{([A-Za-z_]\w*)\}")

_PASSWORD = re.compile(r"://[^/:]*:(?!\d*(?:[/?#]|$))([^?]*)@")
_SECRET_PARAMETER = re.compile(
    r"[?&]([\w.-]*(?:token|secret|password|passwd|pwd|signature|credential|api[_-]?key|access[_-]?key)"
    r"|key|sig|auth)=([^&#]+)",
    re.IGNORECASE,
)
#: For these chat services, the webhook address itself is the secret.
_SECRET_ADDRESS = re.compile(r"://(hooks\.slack\.com|[\w.-]*webhook\.office\.com|discord(app)?\.com/api/webhooks)/")
_REMEDY = "Write ${NAME} in its place, and set the environment variable NAME"


def is_url(source: object) -> bool:
    return isinstance(source, str) and ("://" in source or PLACEHOLDER.match(source) is not None)


def without_literal_secret(url: str) -> str:
    """Return `url`. If it contains a secret, raise a `ValueError` that does not repeat the secret."""
    if not is_url(url):
        return url
    # A port may be a placeholder too, and an @ further on may belong to the path.
    if any(not PLACEHOLDER.match(found[1]) for found in _PASSWORD.finditer(url)):
        raise ValueError(f"the URL holds a password, which would be logged and stored. {_REMEDY}")
    for name, value in _SECRET_PARAMETER.findall(url):
        if not PLACEHOLDER.search(value):
            raise ValueError(f"the URL's {name} is a secret, which would be logged and stored. {_REMEDY}")
    if _SECRET_ADDRESS.search(url) and not PLACEHOLDER.search(url):
        raise ValueError(f"this URL is itself a secret, which would be logged and stored. {_REMEDY}")
    return url
