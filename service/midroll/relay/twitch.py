"""Twitch's Helix API, and its viewer counts."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from midroll.relay.config import TwitchApp
from midroll.relay.oauth import Accounts, Provider, SignInError
from midroll.relay.outside import Backoff, CallError, Outside, Reply, log
from midroll.relay.sources import Sighting, batches, count, failed_poll

SCOPES = ("channel:edit:commercial", "channel:read:ads")
LOGINS_PER_CALL = 100
_LOOK_UP_SECONDS = 600
_NO_SUCH_CHANNEL = Sighting(
    live=False,
    problem="Twitch has no channel with this login. If it is misspelt or was renamed, correct "
    "`channels` in the config.",
)


@dataclass(frozen=True)
class Identity:
    login: str
    user_id: str


class Twitch:
    def __init__(
        self, app: TwitchApp, token_dir: Path, login_command: str, outside: Outside
    ) -> None:
        client = {"client_id": app.client_id}
        if app.client_secret:
            client["client_secret"] = app.client_secret
        provider = Provider(
            name="twitch",
            device_url=f"{app.oauth_url}/device",
            token_url=f"{app.oauth_url}/token",
            client=client,
            scope={"scopes": " ".join(SCOPES)},
            login_command=login_command,
        )
        self.accounts = Accounts(provider, token_dir, outside)
        self.clock = outside.clock
        self._app = app
        self._login_command = login_command
        self._outside = outside
        self._user_ids: dict[str, str] = {}
        self._renamed: dict[str, str] = {}
        self._limited_until: dict[str, float] = {}

    def identify(self, access_token: str) -> Identity:
        return self._identity(self._validation(access_token))

    def validate(self, login: str) -> str:
        """Confirm an account's token, as Twitch requires hourly, and return its user id."""
        identity = self._identity(self.accounts.authorized(login, self._validation))
        self._user_ids[login] = identity.user_id
        self._follow(login, identity.login)
        return identity.user_id

    def user_id(self, login: str) -> str:
        return self._user_ids.get(login) or self.validate(login)

    def current_login(self, login: str) -> str:
        """What Twitch now calls the channel that the config calls `login`."""
        return self._renamed.get(login, login)

    def look_up(self, logins: Sequence[str]) -> set[str]:
        """Follow those that were renamed, by user id. Returns those that Twitch does not know."""
        for login in set(logins).intersection(self.accounts.names()):
            with suppress(SignInError):  # its hourly validation reports that
                self.user_id(login)
        ids = self._user_ids
        query = [("id", ids[login]) if login in ids else ("login", login) for login in logins]
        with self.call_as_anyone(logins, "/users", query).reading() as body:
            users = {str(user["id"]): str(user["login"]).lower() for user in body["data"]}
        for user_id, login in users.items():
            ids.setdefault(login, user_id)
        unknown = {login for login in logins if ids.get(login) not in users}
        for login in set(logins) - unknown:
            self._follow(login, users[ids[login]])
        return unknown

    def call_as_anyone(self, preferred: Sequence[str], path: str, query: object) -> Reply:
        return self.accounts.as_anyone(
            preferred, lambda login: self.call(login, "GET", path, params=query)
        )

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
            raise SignInError(f"{error} Run `{self._login_command}` as {login}.")
        if reply.status == 429:
            self._respect_rate_limit(login)
            error.transient = False  # with calls to spare, a 429 is the ad cooldown
        raise error

    def _follow(self, login: str, current: str) -> None:
        if current not in (self.current_login(login), login):
            log.warning(
                "%s: Twitch now calls this channel %s, and the relay follows it. To use that name "
                "in midroll, as a new channel, put it in the config's `channels` and run `%s`.",
                *(login, current, self._login_command),
            )
        self._renamed[login] = current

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
                raise SignInError(f"The token {cause}; run `{self._login_command}`.")
            return Identity(str(body["login"]), str(body["user_id"]))


class TwitchSource:
    def __init__(self, twitch: Twitch, logins: list[str], poll_seconds: float) -> None:
        self.poll_seconds = poll_seconds
        self._twitch = twitch
        backoff = partial(Backoff, clock=twitch.clock, first_seconds=poll_seconds)
        self._batches = [
            (batch, backoff(f"Twitch's counts from {batch[0]} on"))
            for batch in batches(logins, LOGINS_PER_CALL)
        ]
        self._look_ups = backoff("Twitch's list of users", first_seconds=_LOOK_UP_SECONDS)
        self._looked_up_at = dict.fromkeys(logins, -math.inf)
        self._unknown: set[str] = set()

    def poll(self) -> dict[str, Sighting]:
        sightings: dict[str, Sighting] = {}
        for logins, backoff in self._batches:
            live = backoff.attempt(partial(self._streams, logins))
            if live is None:
                sightings |= dict.fromkeys(logins, failed_poll(backoff))
                continue
            self._look_ups.attempt(partial(self._look_up, [n for n in logins if n not in live]))
            sightings |= dict.fromkeys(self._unknown.intersection(logins), _NO_SUCH_CHANNEL) | live
            self._unknown -= live.keys()
        return sightings

    def _look_up(self, absent: list[str]) -> None:
        """A channel that is renamed, misspelt or suspended is absent just as an offline one is."""
        now = self._twitch.clock()
        if any(abs(now - self._looked_up_at[login]) >= _LOOK_UP_SECONDS for login in absent):
            self._unknown = self._unknown.difference(absent) | self._twitch.look_up(absent)
            self._looked_up_at |= dict.fromkeys(absent, now)

    def _streams(self, logins: Sequence[str]) -> dict[str, Sighting]:
        current = {login: self._twitch.current_login(login) for login in logins}
        # Without `first`, Twitch returns only 20 of the live channels.
        query = {"user_login": list(current.values()), "first": LOGINS_PER_CALL}
        with self._twitch.call_as_anyone(logins, "/streams", query).reading() as body:
            live = {
                stream["user_login"].lower(): Sighting(
                    True, count(stream.get("viewer_count")), str(stream["id"])
                )
                for stream in body["data"]
            }
        return {login: live[name] for login, name in current.items() if name in live}
