"""The config files that `midroll setup` writes."""

import json

_ORIGIN = "# Written by `midroll setup`. docs/relay.md describes every key."


def platform_config(
    platform: str, application: dict[str, str], channel: str, ads_per_hour: float
) -> str:
    """For Twitch or YouTube, each of which both counts viewers and plays the ads."""
    keys = "\n".join(f"{key} = {_text(value)}" for key, value in application.items())
    return f"""\
{_ORIGIN}

[{platform}]
{keys}

[[routes]]
channels = [{_text(channel)}]
source.kind = "{platform}"
sink.kind = "{platform}"

{_settings(ads_per_hour)}"""


def radio_config(icecast_url: str, mount: str, ads_per_hour: float, service_port: int) -> str:
    """Icecast counts the listeners. There is no sink: the playout asks between tracks."""
    return f"""\
{_ORIGIN}
service_url = "http://127.0.0.1:{service_port}"

[[routes]]
channels = [{_text(mount)}]

[routes.source]
kind = "json"
url = {_text(icecast_url.rstrip("/") + "/status-json.xsl")}
streams = "icestats.source"
channel = "listenurl"
viewers = "listeners"
live = "stream_start_iso8601"

{_settings(ads_per_hour)}only_at_opportunities = true
"""


def _settings(ads_per_hour: float) -> str:
    return f"""\
# A change that you make in the console lasts until you change that same setting here.
[routes.settings]
autopilot = true
ads_per_hour = {ads_per_hour:g}
"""


def _text(value: str) -> str:
    """A TOML string, in which the relay will take nothing for a variable."""
    return json.dumps(value.replace("${", "$${"), ensure_ascii=False).replace("\x7f", "\\u007f")
