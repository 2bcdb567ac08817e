"""The least that receives the relay's webhooks. Needs the package standardwebhooks.

WEBHOOK_SECRET=... python examples/receiver.py [PORT]
"""

import os
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook, WebhookVerificationError

webhook = Webhook(os.environ["WEBHOOK_SECRET"])
played: set[str] = set()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        try:
            data = webhook.verify(body, dict(self.headers))["data"]
        except (WebhookVerificationError, ValueError):
            self.send_error(401)
            return
        ad = data["break"]
        # A webhook whose reply was lost comes again, with the same id.
        if ad["id"] not in played:
            played.add(ad["id"])
            print(f"Play {ad['duration_seconds']:g} s of ads on {data['channel']}", flush=True)
        self.send_response(204)
        self.end_headers()


if __name__ == "__main__":
    port = int(sys.argv[1]) if len(sys.argv) > 1 else 9000
    HTTPServer(("127.0.0.1", port), Receiver).serve_forever()
