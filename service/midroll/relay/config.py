"""The relay's TOML file. docs/relay.md describes every key."""

import base64
import os
import re
import shlex
import tomllib
from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self, cast

import httpx
import jmespath
from jmespath.exceptions import JMESPathError
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from midroll.client import Plan
from midroll.common.errors import FieldError, InvalidError, invalid
from midroll.common.files import read_limited
from midroll.common.names import check_name
from midroll.common.settings import DECLARED, IN_PLANS
from midroll.relay import template

TWITCH_LENGTHS = range(30, 181, 30)
_MAX_BYTES = 16 * 2**20
_VARIABLE = re.compile(r"\$(\$?)\{(\w+)\}")
_PLAN_KEYS = [
    key for key in {**Plan.__annotations__, **IN_PLANS} if key not in ("id", "starts_at", "clock")
]
_SETTINGS_KEYS = [key for key in DECLARED if key != "clock"]


def _channel_name(name: str) -> str:
    try:
        return check_name(name, "channel")
    except InvalidError as error:
        raise ValueError(str(error).removeprefix("channel: ")) from None


def checked_url(text: str) -> str:
    try:
        url = httpx.URL(text)
        url.raw_host.decode().encode("idna")
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
        raise ValueError("must be a URL that starts with http:// or https://")
    if "{{" in text.split("/")[2].split("?")[0]:
        raise ValueError("placeholders may stand in the path and query, not in the host")
    return text


def _headers(headers: dict[str, str]) -> dict[str, str]:
    for name, value in headers.items():
        if not re.fullmatch(r"[\w-]+", name, re.ASCII) or not re.fullmatch(r"[ -~]*", value):
            raise ValueError(f"the header {name!r} must be printable ASCII, on one line")
    return {name: value.strip() for name, value in headers.items()}


def _expression(text: str) -> str:
    try:
        jmespath.compile(text)
    except JMESPathError:
        raise ValueError("is not a JMESPath expression, such as stats.viewers") from None
    return text


def _keys(allowed: list[str]) -> AfterValidator:
    """Checks only the keys: the service is the judge of the values."""

    def check(table: dict[str, Any]) -> dict[str, Any]:
        for key in table:
            if key not in allowed:
                raise ValueError(f"no such setting as {key!r}; use {', '.join(allowed)}")
        return table

    return AfterValidator(check)


def signing_key(secret: str) -> bytes:
    return base64.b64decode(secret.strip().removeprefix("whsec_"), validate=True)


def _signing_secret(secret: str) -> str:
    try:
        if len(signing_key(secret)) >= 24:
            return secret
    except ValueError:
        pass
    raise ValueError("must be 24 or more bytes in base64; `openssl rand -base64 32` makes one")


Url = Annotated[str, AfterValidator(checked_url)]
BaseUrl = Annotated[Url, AfterValidator(lambda url: url.rstrip("/"))]
Headers = Annotated[dict[str, str], AfterValidator(_headers)]
Expression = Annotated[str, AfterValidator(_expression)]
ChannelName = Annotated[str, AfterValidator(_channel_name)]
PlanTable = Annotated[dict[str, JsonValue], _keys(_PLAN_KEYS)]
SettingsTable = Annotated[dict[str, JsonValue], _keys(_SETTINGS_KEYS)]
ClientId = Annotated[str, Field(pattern=r"^[!-~]+$")]
Filled = AfterValidator(template.check)


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class TwitchApp(Table):
    client_id: ClientId
    client_secret: str | None = Field(None, repr=False)
    api_url: BaseUrl = "https://api.twitch.tv/helix"
    oauth_url: BaseUrl = "https://id.twitch.tv/oauth2"


class YouTubeApp(Table):
    client_id: ClientId
    client_secret: str = Field(repr=False)
    daily_quota: int = Field(10_000, gt=0)
    api_url: BaseUrl = "https://youtube.googleapis.com/youtube/v3"
    oauth_url: BaseUrl = "https://oauth2.googleapis.com"


class SourceTable(Table):
    poll_seconds: float = Field(30, ge=0.1, le=900)
    # The service itself closes a broadcast after 30 minutes without a count.
    offline_seconds: float = Field(300, ge=0, le=1800)


class TwitchSourceTable(SourceTable):
    kind: Literal["twitch"]


class YouTubeSourceTable(SourceTable):
    kind: Literal["youtube"]
    poll_seconds: float = Field(60, ge=0.1, le=900)


class PrometheusSourceTable(SourceTable):
    kind: Literal["prometheus"]
    url: BaseUrl
    headers: Headers = Field({}, repr=False)
    query: str
    live_query: str | None = None
    channel_label: str | None = None


class JsonSourceTable(SourceTable):
    kind: Literal["json"]
    url: Url
    headers: Headers = Field({}, repr=False)
    streams: Expression = "@"
    channel: Expression | None = None
    viewers: Expression
    live: Expression | None = None
    subtract: float = Field(0, ge=0)


class SinkTable(Table):
    max_delay_seconds: float = Field(20, gt=0)


class TwitchSinkTable(SinkTable):
    kind: Literal["twitch"]
    clearance_seconds: float = Field(600, ge=0)


class YouTubeSinkTable(SinkTable):
    kind: Literal["youtube"]


class WebhookSinkTable(SinkTable):
    kind: Literal["webhook"]
    url: Url
    secret: Annotated[str, AfterValidator(_signing_secret)] = Field(repr=False)


class HttpSinkTable(SinkTable):
    kind: Literal["http"]
    method: Literal["GET", "POST", "PUT", "PATCH"] = "POST"
    url: Annotated[Url, Filled]
    headers: Annotated[Headers, Filled] = Field({}, repr=False)
    json_body: Annotated[JsonValue, Filled] = Field(None, alias="json")
    form: Annotated[dict[str, str] | None, Filled] = None
    xml: Annotated[str | None, Filled] = None

    @model_validator(mode="after")
    def _one_body(self) -> Self:
        if sum(body is not None for body in (self.json_body, self.form, self.xml)) > 1:
            raise ValueError("give only one of json, form and xml")
        return self


AnySource = TwitchSourceTable | YouTubeSourceTable | PrometheusSourceTable | JsonSourceTable
AnySink = TwitchSinkTable | YouTubeSinkTable | WebhookSinkTable | HttpSinkTable


class Route(Table):
    """Channels that share a source, a sink and their settings."""

    channels: list[ChannelName] = Field([], min_length=1)
    source: AnySource | None = Field(None, discriminator="kind")
    sink: AnySink | None = Field(None, discriminator="kind")
    settings: SettingsTable = {}
    settings_for: dict[ChannelName, SettingsTable] = {}
    broadcast: PlanTable = {}
    broadcast_for: dict[ChannelName, PlanTable] = {}

    def uses(self, platform: str) -> bool:
        return any(end and end.kind == platform for end in (self.source, self.sink))

    def channel_settings(self, channel: str | None = None) -> dict[str, Any]:
        return self.settings | self.settings_for.get(channel or "", {})

    def plan(self, channel: str | None = None) -> Plan:
        return cast(Plan, self.broadcast | self.broadcast_for.get(channel or "", {}))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        source = self.source
        if not source and not self.sink:
            raise ValueError("give a source, a sink or both")
        if not source and (self.broadcast or self.broadcast_for):
            raise FieldError("a plan needs a source, which opens the broadcast", field="broadcast")
        if not (source or self.channels) and (self.settings or self.settings_for):
            raise FieldError("list the channels that they are for", field="settings")
        if not self.channels and (self.uses("twitch") or self.uses("youtube")):
            raise FieldError("list the channels", field="channels")
        unnamed = (isinstance(source, JsonSourceTable) and not source.channel) or (
            isinstance(source, PrometheusSourceTable) and not source.channel_label
        )
        if unnamed and len(self.channels) != 1:
            raise ValueError(
                "list exactly one channel, or tell the source where to find each channel's name "
                "(channel for json, channel_label for prometheus)"
            )
        for key in ("settings_for", "broadcast_for") if self.channels else ():
            if unlisted := getattr(self, key).keys() - set(self.channels):
                raise ValueError(f"{key} names {min(unlisted)!r}, which is not in channels")
        return self

    @model_validator(mode="after")
    def _suits_twitch(self) -> Self:
        for name in self.channels if self.uses("twitch") else []:
            # One malformed login would make Twitch refuse its whole batch.
            if not re.fullmatch(r"[a-z0-9][a-z0-9_]{0,24}", name):
                raise ValueError(f"{name!r} is not a Twitch login, in lower case")
            length = {**self.channel_settings(name), **self.plan(name)}.get("break_seconds", 60)
            if isinstance(self.sink, TwitchSinkTable) and length not in TWITCH_LENGTHS:
                raise ValueError("on Twitch, break_seconds is 30, 60, 90, 120, 150 or 180")
        return self


class Config(Table):
    service_url: Url = "http://127.0.0.1:8000"
    timeout_seconds: float = Field(10, gt=0, le=120)
    token_dir: str = "~/.midroll/tokens"
    twitch: TwitchApp | None = None
    youtube: YouTubeApp | None = None
    routes: list[Route] = Field(min_length=1)
    _path: Path = PrivateAttr()

    def login_command(self, platform: str) -> str:
        return shlex.join(["midroll", "login", platform, str(self._path)])

    def channels_on(self, platform: str) -> list[str]:
        return [name for route in self.routes if route.uses(platform) for name in route.channels]

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for platform in ("twitch", "youtube"):
            if self.channels_on(platform) and not getattr(self, platform):
                raise ValueError(f"add a [{platform}] table with your application's client_id")
        names = Counter(name for route in self.routes for name in route.channels)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"the channel {twice[0]!r} is listed twice; give it one route")
        if sum(not route.channels and not route.source for route in self.routes) > 1:
            raise ValueError("only one route may have neither channels nor a source")
        return self


def load_config(path: Path) -> Config:
    return parse_config(read_limited(path, _MAX_BYTES), path)


def parse_config(content: bytes, path: Path) -> Config:
    """The config that `path` holds, or is about to."""
    try:
        table = tomllib.loads(content.decode("utf-8-sig"))
    except (ValueError, RecursionError) as error:
        raise InvalidError(f"{path} is not valid TOML: {error}.") from None
    try:
        config = Config.model_validate(_with_variables(table, path))
    except ValidationError as error:
        # A misspelt key is the likelier cause when another is missing.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InvalidError(f"{path}: {invalid(_in_the_files_terms(dict(first)))}.") from None
    config._path = path
    token_dir = path.absolute().parent / Path(config.token_dir).expanduser()
    return config.model_copy(update={"token_dir": str(token_dir)})


def _in_the_files_terms(error: dict[str, Any]) -> dict[str, Any]:
    place = error["loc"]
    # Pydantic puts the `kind` in an error's place, as in routes[0].sink.http.url.
    if place[2:3] in (("source",), ("sink",)):
        error["loc"] = place[:3] + place[4:]
    if place == ("routes",) and error["type"] == "list_type":
        error["msg"] = "start each route with [[routes]], in double brackets"
    if error["type"] == "union_tag_not_found":
        error |= {"loc": (*place, "kind"), "type": "missing"}
    if error["type"] == "union_tag_invalid":
        error |= {"loc": (*place, "kind"), "msg": f"use one of {error['ctx']['expected_tags']}"}
    return error


def _with_variables(value: Any, path: Path) -> Any:
    """Replace ${NAME} in every string, after parsing, so a value cannot change the structure."""

    def variable(match: re.Match[str]) -> str:
        if match[1]:
            return match[0][1:]
        if not os.environ.get(match[2]):
            raise InvalidError(f"{path} needs the environment variable {match[2]}; set it.")
        return os.environ[match[2]]

    if isinstance(value, dict):
        return {key: _with_variables(part, path) for key, part in value.items()}
    if isinstance(value, list):
        return [_with_variables(part, path) for part in value]
    return _VARIABLE.sub(variable, value) if isinstance(value, str) else value
