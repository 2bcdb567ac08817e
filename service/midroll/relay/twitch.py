"""Twitch's Helix API, and its viewer counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from midroll.relay.config import TwitchApp
from midroll.relay.oauth import Accounts, Provider, SignInError
from midroll.relay.outside import Backoff, CallError, Outside, Reply
from midroll.relay.sources import Sighting, batches, count, failed_poll

SCOPES = ("channel:edit:commercial", "channel:read:ads")
LOGINS_PER_CALL = 100


@dataclass(frozen=True)
class Identity:
    login: str
    user_id: str


class Twitch:
    def __init__(self, app: TwitchApp, token_dir: Path, outside: Outside) -> None:
        client = {"client_id": app.client_id}
        if app.client_secret:
            client["client_secret"] = app.client_secret
        provider = Provider(
            name="twitch",
            device_url=f"{app.oauth_url}/device",
            token_url=f"{app.oauth_url}/token",
            client=client,
            scope={"scopes": " ".join(SCOPES)},
        )
        self.accounts = Accounts(provider, token_dir, outside)
        self.clock = outside.clock
        self._app = app
        self._outside = outside
        self._user_ids: dict[str, str] = {}
        self._limited_until: dict[str, float] = {}

    def identify(self, access_token: str) -> Identity:
        return self._identity(self._validation(access_token))

    def validate(self, login: str) -> str:
        """Confirm an account's token, as Twitch requires hourly, and return its user id."""
        identity = self._identity(self.accounts.authorized(login, self._validation))
        if identity.login != login:
            raise SignInError(f"The token saved for {login} belongs to {identity.login}.")
        self._user_ids[login] = identity.user_id
        return identity.user_id

    def user_id(self, login: str) -> str:
        return self._user_ids.get(login) or self.validate(login)

    def call(self, login: str, method: str, path: str, **request: Any) -> Reply:
        """A successful call as `login`, within that account's rate limit."""

        def send(token: str) -> Reply:
            headers = {"Authorization": f"Bearer {token}", "Client-Id": self._app.client_id}
            return self._outside.call(method, self._app.api_url + path, headers=headers, **request)

        self._respect_rate_limit(login)
        reply = self.accounts.authorized(login, send)
        reset = count(reply.headers.get("Ratelimit-Reset"))
        if reply.headers.get("Ratelimit-Remaining") == "0" and reset:
            # The bucket refills within a minute, whatever the two clocks make of the time.
            self._limited_until[login] = min(max(reset, self.clock() + 1), self.clock() + 60)
        if reply.ok:
            return reply
        error = reply.error(str(reply.fields().get("message", "")))
        if reply.status == 401:
            raise SignInError(f"{error} Run `midroll login twitch CONFIG` as {login}.")
        if reply.status == 429:
            self._respect_rate_limit(login)
            error.transient = False  # with calls to spare, a 429 is the ad cooldown
        raise error

    def _respect_rate_limit(self, login: str) -> None:
        if (wait := self._limited_until.get(login, 0) - self.clock()) > 0:
            raise CallError("Twitch's rate limit is used up.", transient=True, wait=wait)

    def _validation(self, token: str) -> Reply:
        headers = {"Authorization": f"OAuth {token}"}
        return self._outside.call("GET", f"{self._app.oauth_url}/validate", headers=headers)

    def _identity(self, reply: Reply) -> Identity:
        with reply.reading() as body:
            missing = [scope for scope in SCOPES if scope not in (body["scopes"] or [])]
            if missing or body["client_id"] != self._app.client_id:
                cause = f"lacks {' and '.join(missing)}" if missing else "is another application's"
                raise SignInError(f"The token {cause}; run `midroll login twitch CONFIG`.")
            return Identity(str(body["login"]), str(body["user_id"]))


class TwitchSource:
    def __init__(self, twitch: Twitch, logins: list[str], poll_seconds: float) -> None:
        self.poll_seconds = poll_seconds
        self._twitch = twitch
        self._batches = [
            (batch, Backoff(f"Twitch's counts from {batch[0]} on", twitch.clock, poll_seconds))
            for batch in batches(logins, LOGINS_PER_CALL)
        ]

    def poll(self) -> dict[str, Sighting]:
        sightings: dict[str, Sighting] = {}
        for logins, backoff in self._batches:
            live = backoff.attempt(partial(self._streams, logins))
            sightings |= dict.fromkeys(logins, failed_poll(backoff)) if live is None else live
        return sightings

    def _streams(self, logins: Sequence[str]) -> dict[str, Sighting]:
        # Without `first`, Twitch returns only 20 of the live channels.
        query = {"user_login": list(logins), "first": LOGINS_PER_CALL}
        reply = self._twitch.accounts.as_anyone(
            logins, lambda login: self._twitch.call(login, "GET", "/streams", params=query)
        )
        with reply.reading() as body:
            return {
                stream["user_login"].lower(): Sighting(
                    True, count(stream.get("viewer_count")), str(stream["id"])
                )
                for stream in body["data"]
            }
