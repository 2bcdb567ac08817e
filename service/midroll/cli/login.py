import time
from contextlib import closing
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from midroll.cli.output import JsonFlag, console, print_json, warn
from midroll.cli.relay import ConfigArgument
from midroll.common.errors import InvalidError

if TYPE_CHECKING:
    from midroll.relay.connectors import Connectors


class Platform(StrEnum):
    TWITCH = "twitch"
    YOUTUBE = "youtube"


def command(
    platform: Annotated[Platform, typer.Argument(help="Where to sign in.")],
    config: ConfigArgument,
    channel: Annotated[
        str | None, typer.Option(help="The channel to sign in as, if the config has several.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Sign in to Twitch or YouTube, for the relay. Any device with a browser can approve."""
    from midroll.relay.config import load_config
    from midroll.relay.connectors import Connectors

    with closing(Connectors(load_config(config), time.time)) as connectors:
        listed = connectors.config.channels_on(platform)
        if platform == Platform.YOUTUBE:
            channel = _youtube_channel(channel, listed)
        name, path = sign_in_to(connectors, platform, channel)
    if name not in listed:
        warn(f"{name} is not among the Twitch channels in {config}.")
    if as_json:
        print_json({"platform": platform, "channel": name, "path": str(path)})
    else:
        console().print(f"Signed in as {name}. The tokens are in {path}.")


def sign_in_to(connectors: "Connectors", platform: str, channel: str | None) -> tuple[str, Path]:
    """The channel, and where its tokens are. Twitch says who approved, but Google does not."""
    from midroll.relay.oauth import sign_in

    on_twitch = platform == Platform.TWITCH
    accounts = connectors.twitch.accounts if on_twitch else connectors.youtube.accounts
    tokens = sign_in(accounts.provider, connectors.outside, _show, time.sleep)
    name = connectors.twitch.identify(tokens.access_token).login if on_twitch else channel
    assert name
    if on_twitch and channel and name != channel.lower():
        raise InvalidError(f"{name} approved, not {channel}; switch accounts on Twitch.")
    accounts.save(name, tokens)
    return name, accounts.path(name)


def _youtube_channel(asked: str | None, listed: list[str]) -> str:
    if not listed:
        raise InvalidError("No route in the config uses YouTube; add one first.")
    if asked is None and len(listed) == 1:
        return listed[0]
    if asked not in listed:
        raise InvalidError(f"Give --channel, with one of: {', '.join(listed)}.")
    return asked


def _show(address: str, code: str) -> None:
    from midroll.common.names import printable

    console(stderr=True).print(printable(f"Open {address} and enter the code {code}. Waiting..."))
