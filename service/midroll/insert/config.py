"""What to serve, from the command line or a TOML file. docs/insert.md describes every key."""

import tomllib
from collections import Counter
from pathlib import Path
from typing import Any, Literal, Self

import httpx
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from midroll.common.errors import FieldError, InvalidError, invalid
from midroll.common.files import read_limited
from midroll.common.names import check_name

ModeChoice = Literal["auto", "stitch", "interstitial", "markers"]


class ChannelConfig(BaseModel):
    model_config = ConfigDict(extra="forbid")

    name: str
    origin: str
    ads: Path | None = None
    mode: ModeChoice = "auto"
    ticks: bool = True
    pass_through: bool | None = None

    @field_validator("name")
    @classmethod
    def _is_a_path_part(cls, name: str) -> str:
        if name in (".", ".."):
            raise ValueError("this cannot be part of a URL; choose another")
        try:
            return check_name(name, "name")
        except InvalidError as error:
            raise ValueError(str(error).removeprefix("name: ")) from None

    @field_validator("origin")
    @classmethod
    def _is_a_url(cls, origin: str) -> str:
        try:
            url = httpx.URL(origin)
        except httpx.InvalidURL:
            url = httpx.URL()
        if url.scheme not in ("http", "https") or not url.host or (url.port or 0) > 65535:
            raise ValueError("give the URL of an HLS playlist, starting with http:// or https://")
        return origin

    @model_validator(mode="after")
    def _has_ads(self) -> Self:
        if self.mode == "markers":
            self.ads = None
        elif self.ads is None:
            raise FieldError("name a folder of video files, or use the mode markers", field="ads")
        return self


class Config(BaseModel):
    model_config = ConfigDict(extra="forbid")

    service_url: str = "http://127.0.0.1:8000"
    host: str = "127.0.0.1"
    port: int = Field(8100, ge=0, le=65535)
    channels: list[ChannelConfig] = Field(min_length=1)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        names = Counter(channel.name for channel in self.channels)
        if twice := [name for name, count in names.items() if count > 1]:
            raise ValueError(f"the channel {twice[0]!r} is listed twice")
        return self


def from_flags(**values: Any) -> Config:
    try:
        channel = ChannelConfig.model_validate(values)
    except ValidationError as error:
        problem = invalid(error.errors()[0])
        flag = {"name": "--channel", "origin": "ORIGIN"}.get(
            problem.field or "", f"--{problem.field}"
        )
        raise InvalidError(f"{flag}:{str(problem).partition(':')[2]}.") from None
    return _with_folders(Config(channels=[channel]), Path())


def from_file(path: Path) -> Config:
    try:
        config = Config.model_validate(tomllib.loads(read_limited(path, 2**24).decode("utf-8-sig")))
    except ValidationError as error:
        errors = sorted(error.errors(), key=lambda each: each["type"] == "missing")
        raise InvalidError(f"{path}: {invalid(errors[0])}.") from None
    except (ValueError, RecursionError) as error:
        raise InvalidError(f"{path} is not valid TOML: {error}.") from None
    return _with_folders(config, path.parent)


def _with_folders(config: Config, base: Path) -> Config:
    for channel in config.channels:
        if channel.ads:
            channel.ads = base / channel.ads.expanduser()
            if not channel.ads.is_dir():
                raise InvalidError(
                    f"{channel.ads} is not a folder. Make it, and put the ads in it."
                )
    return config
