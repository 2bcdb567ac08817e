"""Local stand-ins for what cannot run here, written from the platforms' specifications."""

import json
import threading
from collections import defaultdict
from dataclasses import dataclass
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import httpx

HANG_UP = "hang up"
DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code"


@dataclass
class Request:
    method: str
    target: str
    headers: dict
    body: bytes

    @property
    def path(self):
        return urlsplit(self.target).path

    @property
    def query(self):
        return parse_qs(urlsplit(self.target).query)

    @property
    def form(self):
        return {key: values[0] for key, values in parse_qs(self.body.decode()).items()}

    @property
    def json(self):
        return json.loads(self.body)


class Server:
    """Records requests. `script[path]` holds replies to give before the usual one.

    A reply is (status, body[, headers]), HANG_UP, or a function of the request that gives one.
    """

    def __init__(self):
        self.requests = []
        self.script = defaultdict(list)
        self.usual = (200, {})
        self._http = _Listener(("127.0.0.1", 0), _Handler)
        self._http.mock = self
        self.url = f"http://127.0.0.1:{self._http.server_port}"
        threading.Thread(target=self._http.serve_forever, args=[0.01], daemon=True).start()

    def close(self):
        self._http.shutdown()
        self._http.server_close()

    def calls(self, path):
        return [request for request in self.requests if request.path == path]

    def respond(self, request):
        self.requests.append(request)
        scripted = self.script[request.path]
        reply = scripted.pop(0) if scripted else self.answer
        return reply(request) if callable(reply) else reply

    def answer(self, request):
        return self.usual


class _Listener(ThreadingHTTPServer):
    request_queue_size = 256


class _Handler(BaseHTTPRequestHandler):
    def serve(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        headers = {name.lower(): value for name, value in self.headers.items()}
        reply = self.server.mock.respond(Request(self.command, self.path, headers, body))
        if reply == HANG_UP:
            return
        status, content, headers = (*reply, {})[:3]
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        try:
            self.send_response_only(status)
            for name, value in {"Content-Length": len(content), **headers}.items():
                self.send_header(name, str(value))
            self.end_headers()
            self.wfile.write(content)
        except ConnectionError:
            pass  # the caller gave up

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = serve  # noqa: N815

    def log_message(self, *_):
        pass


class Proxy(Server):
    """Stands before the real service, to lose a request or its reply."""

    def __init__(self, service_url):
        super().__init__()
        self._service = httpx.Client(base_url=service_url)

    def close(self):
        super().close()
        self._service.close()

    def answer(self, request):
        reply = self._service.request(request.method, request.target, content=request.body)
        return reply.status_code, reply.content

    def lose_reply(self, request):
        self.answer(request)
        return HANG_UP


class OAuthServer(Server):
    def __init__(self):
        super().__init__()
        self.access = {}
        self.refresh = {}
        self.approver = None
        self._issued = 0

    def issue(self, account):
        self._issued += 1
        access, refresh = f"secret-access-{self._issued}", f"secret-refresh-{self._issued}"
        self.access[access] = self.refresh[refresh] = account
        return {"access_token": access, "refresh_token": refresh, "expires_in": 3600}

    def revoke(self, account):
        for tokens in (self.access, self.refresh):
            for token in [token for token, owner in tokens.items() if owner == account]:
                del tokens[token]

    def refreshes(self):
        return [r for r in self.calls("/oauth2/token") if r.form["grant_type"] == "refresh_token"]

    def account(self, request, scheme="Bearer"):
        return self.access.get(request.headers.get("authorization", "").removeprefix(f"{scheme} "))


def twitch_error(status, message, **headers):
    limits = {"Ratelimit-Remaining": 799, **headers}
    return status, {"error": "Error", "status": status, "message": message}, limits


class Twitch(OAuthServer):
    SCOPES = ("channel:edit:commercial", "channel:read:ads")

    def __init__(self, clock):
        super().__init__()
        self.clock = clock
        self.live = {}
        self.schedules = defaultdict(lambda: {"last_ad_at": 0, "next_ad_at": 0, "duration": 0})
        self.commercials = []
        self.scopes = list(self.SCOPES)
        self.broadcaster_type = "affiliate"
        self.renamed = {}
        """Each renamed account's new login. An account is known by its first."""
        self.unregistered = set()
        self.client_secret = None
        self.date_header = False
        self._used = {}

    def stream(self, login, viewers, stream_id="1"):
        self.live[login] = {"id": stream_id, "user_login": login, "viewer_count": viewers}

    def answer(self, request):
        if request.path.startswith("/oauth2"):
            return self._oauth(request)
        login = self.account(request)
        if not login or request.headers.get("client-id") != "app":
            return twitch_error(401, "Invalid OAuth token")
        if request.path == "/helix/streams":
            logins = request.query["user_login"]
            if len(logins) > 100:
                return twitch_error(400, "too many logins")
            first = int(request.query.get("first", [20])[0])
            return 200, {"data": [self.live[one] for one in logins if one in self.live][:first]}
        if request.path == "/helix/users":
            return 200, {"data": self._users(request.query, login)}
        asked = request.json if request.body else {k: v[0] for k, v in request.query.items()}
        if asked["broadcaster_id"] != f"id-{login}":
            return twitch_error(401, "The ID in broadcaster_id must match the user ID in the token")
        if request.path == "/helix/channels/ads":
            date = {"Date": formatdate(self.clock(), usegmt=True)} if self.date_header else {}
            return 200, {"data": [self.schedules[login]]}, date
        assert (request.method, request.path) == ("POST", "/helix/channels/commercial")
        if self.renamed.get(login, login) not in self.live or asked["length"] not in range(
            30, 181, 30
        ):
            return twitch_error(400, "To start a commercial, the broadcaster must be live.")
        self.commercials.append((login, asked["length"]))
        self.schedules[login]["last_ad_at"] = int(self.clock())
        started = {"length": asked["length"], "message": "Starting.", "retry_after": 480}
        return 200, {"data": [started]}

    def _users(self, query, caller):
        ids, logins = query.get("id", []), query.get("login", [])
        assert len(ids + logins) <= 100
        accounts = [one.removeprefix("id-") for one in ids] if query else [caller]
        accounts += [one for one in logins if one not in {*self.renamed, *self.unregistered}]
        kind = {"broadcaster_type": self.broadcaster_type}
        return [
            {"id": f"id-{one}", "login": self.renamed.get(one, one), **kind} for one in accounts
        ]

    def _oauth(self, request):
        form = request.form
        if request.path == "/oauth2/validate":
            if not (login := self.account(request, "OAuth")):
                return 401, {"status": 401, "message": "invalid access token"}
            who = {"login": self.renamed.get(login, login), "user_id": f"id-{login}"}
            return 200, {"client_id": "app", "scopes": self.scopes, **who}
        if form["client_id"] != "app":
            return 400, {"status": 400, "message": "invalid client"}
        if request.path == "/oauth2/device":
            assert set(form["scopes"].split()) == set(self.SCOPES)
            codes = {"device_code": "device", "user_code": "ABCDEFGH", "expires_in": 1800}
            return 200, {"verification_uri": f"{self.url}/activate", "interval": 0.01, **codes}
        if form["grant_type"] == DEVICE_GRANT:
            assert form["device_code"] == "device"
            assert form["scopes"]
            return 200, self.issue(self.approver)
        if self.client_secret and "client_secret" not in form:
            return 400, {"status": 400, "message": "missing client secret"}
        if self.client_secret and form["client_secret"] != self.client_secret:
            return 403, {"status": 403, "message": "invalid client secret"}
        token = form["refresh_token"]
        if token in self.refresh:
            self._used[token] = self.refresh.pop(token)
            return 200, self.issue(self._used[token])
        self.revoke(self._used.get(token))  # a second use ends the whole connection
        return 400, {"error": "Bad Request", "status": 400, "message": "Invalid refresh token"}


def google_error(status, reason):
    return status, {"error": {"code": status, "errors": [{"reason": reason}]}}


class YouTube(OAuthServer):
    def __init__(self):
        super().__init__()
        self.videos = {}
        self.active = defaultdict(list)
        self.upcoming = defaultdict(list)
        self.monetization = {"cuepointSchedule": {}}
        self.cuepoints = []
        self.quota_left = 10_000

    def stream(self, account, viewers, video=None):
        video = video or f"video-{account}"
        if video not in self.active[account]:
            self.active[account].append(video)
        counted = {"concurrentViewers": str(viewers)} if viewers else {}
        self.videos[video] = {"actualStartTime": "2026-03-01T20:00:00Z", **counted}

    def end(self, account):
        self.videos[self.active[account].pop()]["actualEndTime"] = "2026-03-01T22:00:00Z"

    def answer(self, request):
        if request.path.startswith("/oauth2"):
            return self._oauth(request)
        if not (account := self.account(request)):
            return google_error(401, "authError")
        if self.quota_left <= 0:
            return google_error(403, "quotaExceeded")
        self.quota_left -= 1 if request.method == "GET" else 50
        if request.path == "/v3/liveBroadcasts":
            (status,), (parts,) = request.query["broadcastStatus"], request.query["part"]
            videos = {"active": self.active, "upcoming": self.upcoming}[status][account]
            details = {"monetizationDetails": self.monetization} if "monetization" in parts else {}
            return 200, {"items": [{"id": video, **details} for video in videos]}
        if request.path == "/v3/videos":
            ids = request.query["id"][0].split(",")
            if len(ids) > 50:
                return google_error(400, "invalidFilters")
            known = [one for one in ids if one in self.videos]
            return 200, {
                "items": [{"id": v, "liveStreamingDetails": self.videos[v]} for v in known]
            }
        assert (request.method, request.path) == ("POST", "/v3/liveBroadcasts/cuepoint")
        (video,) = request.query["id"]
        if video not in self.active[account]:
            return google_error(403, "forbidden")
        self.cuepoints.append((video, request.json))
        return 200, {"id": "cue", **request.json}

    def _oauth(self, request):
        form = request.form
        if request.path == "/oauth2/device/code":
            assert form["scope"] == "https://www.googleapis.com/auth/youtube"
            codes = {"device_code": "device", "user_code": "GQVQ-JKEC", "expires_in": 1800}
            return 200, {"verification_url": f"{self.url}/device", "interval": 0.01, **codes}
        if (form["client_id"], form["client_secret"]) != ("app", "secret-of-the-app"):
            return 401, {"error": "invalid_client"}
        if form["grant_type"] == DEVICE_GRANT:
            return 200, self.issue(self.approver)
        if form["refresh_token"] not in self.refresh:
            return 400, {"error": "invalid_grant"}
        return 200, {
            "access_token": self.issue(self.refresh[form["refresh_token"]])["access_token"]
        }
