"""Signing in by the device flow, and the one place where tokens are stored and refreshed."""

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, TypeVar
from urllib.parse import quote, unquote

from filelock import FileLock
from pydantic import BaseModel, Field

from midroll.common.errors import MidrollError
from midroll.common.files import write_atomically
from midroll.relay.outside import CallError, Outside, Reply, log

_T = TypeVar("_T")
_DEVICE_GRANT = "urn:ietf:params:oauth:grant-type:device_code"
_Token = Annotated[str, Field(pattern=r"^[!-~]+$", repr=False)]


class SignInError(CallError):
    """An account cannot be used until its owner acts."""


class Tokens(BaseModel, frozen=True):
    access_token: _Token
    refresh_token: _Token


@dataclass(frozen=True)
class Provider:
    name: str
    device_url: str
    token_url: str
    client: dict[str, str]
    """client_id, and client_secret if there is one."""
    scope: dict[str, str]
    """The form field that asks for scopes, whose name differs between providers."""
    login_command: str

    def fault_of_client(self, reason: str) -> str | None:
        """What to mend in the config, when a refusal is of the application and not the account."""
        table, has_secret = f"the config's [{self.name}] table", "client_secret" in self.client
        if "secret" in reason.lower():
            fix = "Correct client_secret in" if has_secret else "Add client_secret to"
        elif re.search("(invalid|deleted|disabled)[ _]client", reason.lower()):
            fix = "Check client_id and client_secret in"
        else:
            return None
        return f"The application was refused ({reason}). {fix} {table}, and start again."


def sign_in(
    provider: Provider,
    outside: Outside,
    show: Callable[[str, str], None],
    sleep: Callable[[float], None],
) -> Tokens:
    """Show the user an address and a code, and wait until they approve."""
    asking = {"client_id": provider.client["client_id"], **provider.scope}
    reply = outside.call("POST", provider.device_url, data=asking)
    if not reply.ok:
        raise CallError(f"{reply.error(_reason(reply))} Check your application's client_id.")
    with reply.reading() as device:
        address = str(device.get("verification_uri") or device["verification_url"])
        code, interval = str(device["user_code"]), float(device.get("interval", 5))
        expires_at = outside.clock() + float(device["expires_in"])
        form = {"grant_type": _DEVICE_GRANT, "device_code": device["device_code"]}
    # Twitch wants its `scopes` again; the standard's `scope` has no place here.
    form |= {key: value for key, value in provider.scope.items() if key != "scope"}
    show(address, code)
    while outside.clock() < expires_at:
        sleep(interval)
        try:
            reply = outside.call("POST", provider.token_url, data=form | provider.client)
        except CallError:
            interval = min(interval * 2, 60)
            continue
        if reply.ok:
            with reply.reading() as granted:
                return Tokens.model_validate(granted)
        reason = _reason(reply)
        if reason == "slow_down" or reply.error().transient:
            interval += 5
        elif reason != "authorization_pending":
            refusal = f"The sign-in was refused: {reply.error(reason)}"
            raise CallError(provider.fault_of_client(reason) or refusal)
    raise CallError("The code expired before it was approved; run the command again.")


def _reason(reply: Reply) -> str:
    """Twitch explains in `message`, Google in `error`. Anything long might be a token."""
    fields = reply.fields()
    reason = str(fields.get("message") or fields.get("error") or "")
    if "client_secret" in str(fields.get("error_description")):
        reason += ": client_secret"
    return re.sub(r"\S{25,}", "...", reason)


class Accounts:
    """The signed-in accounts of one platform, each in a file that only its owner can read."""

    def __init__(self, provider: Provider, folder: Path, outside: Outside) -> None:
        self.provider = provider
        self._folder = folder / provider.name
        self._outside = outside
        self._refused: set[Tokens] = set()
        self._unsaved: dict[Tokens, Tokens] = {}

    def names(self) -> list[str]:
        return sorted(unquote(path.stem) for path in self._folder.glob("*.json"))

    def path(self, name: str) -> Path:
        return self._folder / f"{quote(name, safe='').replace('.', '%2E')}.json"

    def save(self, name: str, tokens: Tokens) -> None:
        with self._locked(name):
            self._write(name, tokens)

    def authorized(self, name: str, call: Callable[[str], Reply]) -> Reply:
        """Make a call with the account's access token, and after a 401 with a fresh one."""
        tokens = self._current(name)
        reply = call(tokens.access_token)
        return call(self._refresh(name, tokens).access_token) if reply.status == 401 else reply

    def as_anyone(self, preferred: Iterable[str], call: Callable[[str], _T]) -> _T:
        """For public data: call with each account's name until one is still signed in."""
        problem = self._needs_sign_in("No account is signed in")
        signed_in = self.names()
        wanted = set(preferred)
        for name in sorted(signed_in, key=lambda name: name not in wanted):
            try:
                return call(name)
            except SignInError as error:
                problem = error
        raise problem

    def _refresh(self, name: str, expired: Tokens) -> Tokens:
        # A refresh token may work only once, so threads and processes take turns, and
        # whoever comes second finds the new tokens.
        with self._locked(name):
            if (current := self._current(name)) != expired:
                return current
            form = {"grant_type": "refresh_token", "refresh_token": expired.refresh_token}
            provider = self.provider
            reply = self._outside.call("POST", provider.token_url, data=form | provider.client)
            if reply.status in (400, 401, 403):
                if fault := provider.fault_of_client(_reason(reply)):
                    raise SignInError(fault)
                self._refused.add(expired)
                raise self._needs_sign_in(f"The sign-in of {name} was refused ({_reason(reply)})")
            with reply.reading() as granted:
                # Google sends no new refresh token.
                fresh = Tokens.model_validate({"refresh_token": expired.refresh_token, **granted})
            try:
                self._write(name, fresh)
            except MidrollError as error:
                self._unsaved[self._stored(name)] = fresh
                log.error("%s %s will have to sign in again after a restart.", error, name)
            return fresh

    def _current(self, name: str) -> Tokens:
        stored = self._stored(name)
        tokens = self._unsaved.get(stored, stored)
        if tokens in self._refused:
            raise self._needs_sign_in(f"The sign-in of {name} is no longer valid")
        return tokens

    def _stored(self, name: str) -> Tokens:
        path = self.path(name)
        try:
            return Tokens.model_validate_json(path.read_bytes())
        except FileNotFoundError:
            raise self._needs_sign_in(f"{name} is not signed in") from None
        except (OSError, ValueError):
            raise self._needs_sign_in(f"{path} cannot be read") from None

    def _write(self, name: str, tokens: Tokens) -> None:
        write_atomically(self.path(name), tokens.model_dump_json(), mode=0o600)

    @contextmanager
    def _locked(self, name: str) -> Iterator[Any]:
        patience = 3 * self._outside.timeout_seconds
        try:
            self._folder.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder.mkdir(mode=0o700, exist_ok=True)
            lock = FileLock(self.path(name).with_suffix(".lock"), patience, mode=0o600).acquire()
        except OSError as error:
            message = f"Cannot lock the tokens in {self._folder}: {error.strerror or 'in use'}."
            raise CallError(message, transient=True) from None
        with lock:
            yield

    def _needs_sign_in(self, cause: str) -> SignInError:
        return SignInError(f"{cause}; run `{self.provider.login_command}`.")
