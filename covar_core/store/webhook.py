"""Post an alert to the study's webhook, in the form that its service expects."""

from __future__ import annotations

import html
import re
from typing import Any

from ..config.study import Study
from ..data.sources.attempts import with_retries
from ..data.sources.bundle import SourceError
from ..data.sources.network import REQUEST_ERRORS, connection_error, http_client
from ..data.sources.secrets import reveal, unlogged_requests
from ..data.sources.web import check_status
from .alerts import Alert

_TIMEOUT = 15
#: Discord's limit, in UTF-16 units. Slack's and Teams's are higher.
_MAX_MESSAGE_LENGTH = 2000
_CUT = "… (the rest is in the log)"
_DISCORD_NO_PREVIEWS = 4


def post(study: Study, out: str, alert: Alert, flow_run_id: object) -> None:
    """Post the alert. Raises a `CovarError` if the webhook does not accept it."""
    url, body = str(study.notify.webhook), _body(study.notify.format, out, alert, flow_run_id)

    def request() -> None:
        real = reveal(url)
        try:
            with unlogged_requests(), http_client(_TIMEOUT) as client:
                response = client.post(real, json=body)
        except REQUEST_ERRORS as error:
            raise connection_error(error, real, url) from None
        if response.status_code == 400:
            raise SourceError(
                "the server answered 400 Bad Request. Check that notify.format matches the webhook's service."
            )
        check_status(response)

    with_retries("notify.webhook", request, study.refresh.model_copy(update={"timeout_seconds": _TIMEOUT}))


def _body(service: str, out: str, alert: Alert, flow_run_id: object) -> dict[str, Any]:
    """The request body in the service's format, escaped so that names cannot become markup, links or mentions."""
    text = f"covar, {out}: {alert.message}"
    if service == "slack":
        return {"text": html.escape(_shortened(text), quote=False), "mrkdwn": False, "unfurl_links": False}
    if service == "discord":
        content = _shortened(re.sub(r"[\\*_~`|<>\[\]#@]|^-", r"\\\g<0>", text, flags=re.MULTILINE))
        return {"content": content, "allowed_mentions": {"parse": []}, "flags": _DISCORD_NO_PREVIEWS}
    if service == "teams":
        # A TextBlock would be read as Markdown, and a TextRun is not.
        block = {"type": "RichTextBlock", "inlines": [{"type": "TextRun", "text": _shortened(text)}]}
        card = {"type": "AdaptiveCard", "version": "1.2", "body": [block]}
        attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
        return {"type": "message", "attachments": [attachment]}
    facts = {"event": alert.event, "message": alert.message, "store": out, "flow_run_id": str(flow_run_id or "")}
    return {"text": html.escape(text, quote=False), **facts, **alert.details}


def _shortened(text: str) -> str:
    units = text.encode("utf-16-le", "replace")
    if len(units) <= 2 * _MAX_MESSAGE_LENGTH:
        return text
    return units[: 2 * (_MAX_MESSAGE_LENGTH - len(_CUT))].decode("utf-16-le", "ignore") + _CUT
