"""The config files that `midroll setup` writes."""

import json

from midroll.common.settings import DECLARED
from midroll.relay.terms import Values


def platform_config(
    platform: str, application: dict[str, str], channel: str, settings: Values, service_url: str
) -> str:
    """For Twitch or YouTube, each of which both counts viewers and plays the ads."""
    keys = "\n".join(f"{key} = {_text(value)}" for key, value in application.items())
    return f"""\
{_head(service_url)}

[{platform}]
{keys}

[[routes]]
channels = [{_text(channel)}]
source.kind = "{platform}"
sink.kind = "{platform}"

{_settings(settings)}"""


def radio_config(icecast_url: str, mount: str, settings: Values, service_url: str) -> str:
    """Icecast counts the listeners. There is no sink: the playout asks between tracks."""
    return f"""\
{_head(service_url)}

[[routes]]
channels = [{_text(mount)}]

[routes.source]
kind = "json"
url = {_text(icecast_url.rstrip("/") + "/status-json.xsl")}
streams = "icestats.source"
channel = "listenurl"
viewers = "listeners"
live = "stream_start_iso8601"

{_settings(settings)}"""


def _head(service_url: str) -> str:
    return f"""\
# Written by `midroll setup`. docs/relay.md describes every key.
service_url = {_text(service_url)}"""


def _settings(settings: Values) -> str:
    lines = [
        "# A change that you make in the console lasts until you change that same setting here.",
        "[routes.settings]",
    ]
    for name, value in settings.items():
        written = json.dumps(value).removesuffix(".0")
        lines += [f"# {DECLARED[name].help}", f"{name} = {written}"]
    return "\n".join(lines) + "\n"


def _text(value: str) -> str:
    """A TOML string, in which the relay will take nothing for a variable."""
    return json.dumps(value.replace("${", "$${"), ensure_ascii=False).replace("\x7f", "\\u007f")
