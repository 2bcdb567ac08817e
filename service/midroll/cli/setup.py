import re
import shlex
import sys
import time
from contextlib import closing
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import urlsplit

import typer

from midroll.cli.login import sign_in_to
from midroll.cli.program import program
from midroll.cli.questions import Questions
from midroll.cli.relay import print_checks
from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import check_writable, write_atomically
from midroll.common.names import check_name

_PLATFORMS = {
    "twitch": "Twitch",
    "youtube": "YouTube",
    "radio": "Radio, with Icecast and Liquidsoap",
    "video": "Video on a server of your own, over HLS",
}
_REGISTER = {
    "twitch": "Register an application at https://dev.twitch.tv/console/apps, with the client "
    "type Public\nand the redirect URL http://localhost.",
    "youtube": "In a Google Cloud project, enable the YouTube Data API v3, and create an OAuth "
    'client\nof the type "TVs and Limited Input devices".',
}
_PACE_HINTS = {"twitch": "Ads from Twitch's Ads Manager count too, so give the total you want."}
_AUDIO = (".mp3", ".ogg", ".opus", ".aac", ".flac")
_SIGN_IN, _OWN = "Twitch and YouTube", "Radio and video"


def _answer(meaning: str, panel: str | None = None) -> Any:
    return typer.Option(help=meaning, rich_help_panel=panel, show_default=False)


def command(
    platform: Annotated[str | None, _answer("twitch, youtube, radio or video.")] = None,
    channel: Annotated[str | None, _answer("The channel's name; for radio, its mount.")] = None,
    ads_per_hour: Annotated[float | None, _answer("Default: 1, and 2 on Twitch.")] = None,
    config: Annotated[Path, typer.Option(help="The file to write.")] = Path("relay.toml"),
    force: Annotated[bool, typer.Option("--force", help="Replace that file.")] = False,
    client_id: Annotated[str | None, _answer("Of your application.", _SIGN_IN)] = None,
    client_secret: Annotated[str | None, _answer("If it has one.", _SIGN_IN)] = None,
    api_url: Annotated[str | None, _answer("In place of the platform's own.", _SIGN_IN)] = None,
    oauth_url: Annotated[str | None, _answer("In place of the platform's own.", _SIGN_IN)] = None,
    icecast_url: Annotated[
        str | None, _answer("Radio: Icecast's address, with no mount.", _OWN)
    ] = None,
    origin_url: Annotated[str | None, _answer("Video: the live playlist.", _OWN)] = None,
    ads: Annotated[Path | None, _answer("Video: the folder of ads.", _OWN)] = None,
) -> None:
    """Connect your stream: answer a few questions, and get the command to run."""
    questions = Questions(asking=platform is None or sys.stdin.isatty())
    menu = "\n".join(f"  {name:8} {meaning}" for name, meaning in _PLATFORMS.items())
    platform = questions.ask("Where you stream", "--platform", platform, _platform, hint=menu)
    if platform != "video":
        _claim(config, force, questions)
    pace = questions.ask(
        "Ads an hour, on average",
        "--ads-per-hour",
        ads_per_hour,
        _pace,
        2 if platform == "twitch" else 1,
        hint=_PACE_HINTS.get(platform),
    )
    if platform == "video":
        _video(questions, origin_url, channel, ads, pace)
    elif platform == "radio":
        _radio(questions, config, icecast_url, channel, pace)
    else:
        given = {"client_secret": client_secret, "api_url": api_url, "oauth_url": oauth_url}
        hint = _REGISTER[platform]
        application = {
            "client_id": questions.ask("Its client ID", "--client-id", client_id, _word, hint=hint)
        }
        if platform == "youtube":
            secret = questions.ask("Its client secret", "--client-secret", client_secret, _word)
            given["client_secret"] = secret
            channel = questions.ask("A name for the channel", "--channel", channel, _name, platform)
        application |= {key: value for key, value in given.items() if value}
        _platform_account(platform, config, application, channel, pace)


def _platform_account(
    platform: str, path: Path, application: dict[str, str], channel: str | None, pace: float
) -> None:
    from midroll.relay.config import parse_config
    from midroll.relay.connectors import Connectors
    from midroll.relay.starter import platform_config

    # Twitch says who signed in, so the channel's name may be known only afterwards.
    draft = platform_config(platform, application, "unknown", pace)
    with closing(Connectors(parse_config(draft.encode(), path), time.time)) as connectors:
        channel, _ = sign_in_to(connectors, platform, channel)
    print(f"Signed in as {channel}.")
    _write_and_check(path, platform_config(platform, application, channel, pace), [])


def _radio(
    questions: Questions, path: Path, icecast_url: str | None, mount: str | None, pace: float
) -> None:
    from midroll.relay.sources import channel_name
    from midroll.relay.starter import radio_config

    usual = "http://127.0.0.1:8000"
    icecast = questions.ask(
        "Icecast's address, with no mount", "--icecast-url", icecast_url, _url, usual
    )
    likely = "live.mp3"
    if (address := urlsplit(icecast)).path.lower().endswith(_AUDIO):  # the one that listeners use
        icecast, likely = f"{address.scheme}://{address.netloc}", channel_name(icecast)
    mount = questions.ask(
        "The mount", "--channel", mount, lambda text: _name(channel_name(text)), likely
    )
    # Icecast usually has 8000, which is the service's usual port too.
    port = 8081 if urlsplit(icecast).port == 8080 else 8080
    service = "" if port == 8080 else f'service="http://127.0.0.1:{port}", '
    quoted = mount.replace("\\", "\\\\").replace('"', '\\"')
    playout = (
        "Copy examples/midroll.liq beside your Liquidsoap script, and wrap its music:\n\n"
        '  %include "midroll.liq"\n'
        f'  radio = midroll({service}channel="{quoted}", ads="/path/to/ads", radio)\n'
    )
    _write_and_check(path, radio_config(icecast, mount, pace, port), ["--port", str(port)], playout)


def _video(
    questions: Questions, origin: str | None, channel: str | None, ads: Path | None, pace: float
) -> None:
    origin = questions.ask("The address of your live playlist", "--origin-url", origin, _url)
    channel = questions.ask("A name for the channel", "--channel", channel, _name, "live")
    folder = questions.ask("The folder that holds your ads", "--ads", ads, _folder_of_ads)
    print("\nRun these, each in a terminal of its own. The second says where viewers watch.\n")
    _print_command("serve", "--autopilot", "--ads-per-hour", f"{pace:g}")
    _print_command("insert", origin, "--channel", channel, "--ads", str(folder))


def _claim(path: Path, force: bool, questions: Questions) -> None:
    check_writable(path)
    if force or not path.exists():
        return
    if not (questions.asking and typer.confirm(f"Replace {path}?")):
        raise InvalidError(f"{path} exists; name another file with --config, or add --force.")


def _write_and_check(path: Path, text: str, flags: list[str], first: str | None = None) -> None:
    from midroll.relay.config import parse_config
    from midroll.relay.connectors import Connectors

    config = parse_config(text.encode(), path)
    write_atomically(path, text, mode=0o600)  # it may hold a client secret
    print(f"Wrote {path}.")
    with closing(Connectors(config, time.time)) as connectors:
        passed = print_checks(connectors, as_json=False, with_service=False)
    print(f"\n{first}" if first else "")
    print("Now run:\n" if passed else "When that is mended, run:\n")
    _print_command("serve", "--autopilot", "--relay", str(path), *flags)
    if not passed:
        raise MidrollError("No ad can run until the check above passes.")


def _print_command(*arguments: str) -> None:
    print(f"  {program()} {shlex.join(arguments)}", flush=True)


def _platform(text: str) -> str:
    if text.lower() not in _PLATFORMS:
        raise InvalidError(f"Choose one of {', '.join(_PLATFORMS)}.")
    return text.lower()


def _pace(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text) or not 0.01 <= float(text) <= 4:
        raise InvalidError(
            "Give a number from 0.01 to 4, since ads start 15 minutes apart or more."
        )
    return float(text)


def _word(text: str) -> str:
    if not re.fullmatch(r"[!-~]+", text):
        raise InvalidError("Paste it as it is shown, with no spaces.")
    return text


def _name(text: str) -> str:
    return check_name(text, "channel")


def _url(text: str) -> str:
    from midroll.relay.config import checked_url

    try:
        return checked_url(text)
    except ValueError as error:
        raise InvalidError(f"It {error}.") from None


def _folder_of_ads(text: str) -> Path:
    folder = Path(text).expanduser()
    if not any(file.is_file() for file in folder.glob("*")):
        raise InvalidError(f"{folder} is not a folder with files in it.")
    return folder
