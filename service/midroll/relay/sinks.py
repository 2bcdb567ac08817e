"""What a sink is, and the two that suit any server: a signed webhook and a plain HTTP call."""

import base64
import hmac
import json
from typing import Any, Protocol

from midroll.client import Break
from midroll.relay import template
from midroll.relay.config import HttpSinkTable, WebhookSinkTable, signing_key
from midroll.relay.outside import Outside


class Sink(Protocol):
    idempotent: bool
    """Whether the receiver can tell a repeat, which makes it safe to resend."""

    def deliver(self, ad: Break, deadline: float) -> None:
        """Start the ad, no later than `deadline`, or raise CallError."""


class WebhookSink:
    """Follows the Standard Webhooks specification, with the break's id as the message's id."""

    idempotent = True

    def __init__(self, table: WebhookSinkTable, outside: Outside) -> None:
        self._url = table.url
        self._key = signing_key(table.secret)
        self._outside = outside

    def deliver(self, ad: Break, deadline: float) -> None:
        details = ad.model_dump(mode="json")
        body = json.dumps(
            {
                "type": "break.start",
                "timestamp": details["starts_at"],
                "data": {"channel": ad.channel, "break": details},
            }
        )
        sent_at = str(int(self._outside.clock()))
        signature = hmac.digest(self._key, f"{ad.id}.{sent_at}.{body}".encode(), "sha256")
        headers = {
            "content-type": "application/json",
            "webhook-id": ad.id,
            "webhook-timestamp": sent_at,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }
        reply = self._outside.call(
            "POST", self._url, ad_deadline=deadline, content=body, headers=headers
        )
        if not reply.ok:
            error = reply.error()
            # By the specification the receiver has refused, unless a gateway spoke for it.
            error.unclear = reply.status in (502, 504)
            raise error


class HttpSink:
    idempotent = False

    def __init__(self, table: HttpSinkTable, outside: Outside) -> None:
        self._table = table
        self._outside = outside

    def deliver(self, ad: Break, deadline: float) -> None:
        table = self._table
        headers = template.fill_headers(table.headers, ad)
        body: dict[str, Any] = {}
        if table.json_body is not None:
            body["json"] = template.fill_json(table.json_body, ad)
        elif table.form is not None:
            body["data"] = {key: template.fill_text(text, ad) for key, text in table.form.items()}
        elif table.xml is not None:
            body["content"] = template.fill_xml(table.xml, ad)
            if "content-type" not in map(str.lower, headers):
                headers["Content-Type"] = "application/xml; charset=utf-8"
        url = template.fill_url(table.url, ad)
        reply = self._outside.call(table.method, url, ad_deadline=deadline, headers=headers, **body)
        if not reply.ok:
            raise reply.error()
