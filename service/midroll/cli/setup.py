import math
import re
import shlex
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar
from urllib.parse import urlencode, urlsplit

import typer

from midroll.cli.login import sign_in_to
from midroll.cli.program import program
from midroll.cli.questions import Questions
from midroll.cli.relay import print_checks
from midroll.common.errors import InvalidError, MidrollError
from midroll.common.files import check_writable, write_atomically
from midroll.common.listening import USUAL_PORT, is_free
from midroll.common.names import check_name
from midroll.common.settings import DECLARED, MAX_ADS_IN_WINDOW

if TYPE_CHECKING:
    from midroll.relay.ads_manager import Room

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
_NOTICE_HINT = (
    "midroll can decide on each ad a little ahead, so that you can finish your sentence. A page\n"
    "for OBS counts down to it. Try 60."
)
_SHADOW_HINT = (
    "To try midroll at no risk, start in shadow. It then runs no ads, and shows what they would\n"
    "have earned. Your present ads go on as they are."
)
_MAX_NOTICE_SECONDS = 600
_AUDIO = (".mp3", ".ogg", ".opus", ".aac", ".flac")
_SIGN_IN, _OWN = "Twitch and YouTube", "Radio and video"
_T = TypeVar("_T")


def _answer(meaning: str, panel: str | None = None, **checks: Any) -> Any:
    return typer.Option(help=meaning, rich_help_panel=panel, show_default=False, **checks)


def command(
    platform: Annotated[str | None, _answer("twitch, youtube, radio or video.")] = None,
    channel: Annotated[str | None, _answer("The channel's name; for radio, its mount.")] = None,
    ads_per_hour: Annotated[float | None, _answer("Default: 1, and 2 on Twitch.")] = None,
    max_ads: Annotated[
        int | None, _answer("The most ads in any window. Default: no limit.")
    ] = None,
    window_seconds: Annotated[
        float | None, _answer("That window. Default: 3 hours.", min=1, max=86400)
    ] = None,
    lead_seconds: Annotated[float | None, _answer("Notice before each ad. Default: 0.")] = None,
    shadow: Annotated[
        bool | None,
        typer.Option("--shadow", help="Run no ads yet, and see what they would have earned."),
    ] = None,
    port: Annotated[
        int | None, _answer("For the service. Default: 8000; 8080 for radio.", min=1, max=65535)
    ] = None,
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
    if window_seconds is not None and max_ads is None:
        raise InvalidError("--window-seconds is the window of --max-ads; give that too.")
    choices = _Choices(questions, pace, max_ads, window_seconds, lead_seconds, shadow, port)
    # A bad flag is refused before the sign-in.
    replace(choices, questions=Questions(asking=False)).ask_settings()
    if platform == "video":
        _video(choices, origin_url, channel, ads)
    elif platform == "radio":
        _radio(choices, config, icecast_url, channel)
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
        _platform_account(choices, platform, config, application, channel)


@dataclass
class _Choices:
    """What every platform asks last, as the flags gave it. A script need answer none of it."""

    questions: Questions
    pace: float
    max_ads: int | None
    window_seconds: float | None
    notice_seconds: float | None
    shadow: bool | None
    port: int | None

    def ask_settings(self, *, at_pauses: bool = False) -> dict[str, Any]:
        """Those that differ from the defaults, and the pace."""
        window = self.window_seconds or DECLARED["window_seconds"].default
        settings = {"autopilot": True, "max_ads": self._ask_cap(window), "window_seconds": window}
        # Between two tracks there is no time for a notice.
        if not at_pauses or self.notice_seconds is not None:
            settings["lead_seconds"] = self._ask(
                "Seconds of notice", "--lead-seconds", self.notice_seconds, _notice, 0, _NOTICE_HINT
            )
        settings["only_at_opportunities"] = at_pauses
        settings["shadow"] = self._ask(
            "Start in shadow", "--shadow", self.shadow, _yes_or_no, "no", _SHADOW_HINT
        )
        chosen = {
            name: value for name, value in settings.items() if value != DECLARED[name].default
        }
        return {"autopilot": True, "ads_per_hour": self.pace} | chosen

    def ask_port(self, usual: int) -> int:
        if self.port is not None or is_free(usual):
            return self.port or usual
        print(f"\nPort {usual} is taken. If that is not by midroll, choose another with --port.")
        free = next(filter(is_free, range(usual + 1, usual + 100)), usual)
        return self.questions.ask(
            "The port for midroll", "--port", None, _port, free, unanswered=usual
        )

    def offer_pace(self, room: "Room | None") -> None:
        """More ads are the owner's choice, so a script's pace is never raised."""
        if room and room.better_pace:
            self.pace = self.questions.ask(
                "Ads an hour, in all",
                "--ads-per-hour",
                None,
                _pace,
                room.better_pace,
                hint=f"\n{room.problem()}",
                unanswered=self.pace,
            )

    def _ask_cap(self, window: float) -> int | None:
        fewest = math.ceil(self.pace * window / 3600 - 1e-6)
        span = f"{window / 3600:g} hours" if window > 3600 else f"{window / 60:g} minutes"

        def read(text: str) -> int | None:
            if text.lower() in ("no", "none", "no limit"):
                return None
            if not (text.isdecimal() and fewest <= int(text) <= MAX_ADS_IN_WINDOW):
                raise InvalidError(
                    f"Give a number from {fewest}, which your pace earns in {span}, to "
                    f"{MAX_ADS_IN_WINDOW}; or none."
                )
            return int(text)

        hint = (
            "midroll saves ads for your biggest nights, when they may come 15 minutes apart. A "
            f"limit\nspares those viewers, and costs some of the gain. Your pace averages "
            f"{self.pace * window / 3600:g} in {span}."
        )
        return self._ask(f"Most ads in any {span}", "--max-ads", self.max_ads, read, "none", hint)

    def _ask(
        self,
        question: str,
        flag: str,
        given: object,
        read: Callable[[str], _T],
        default: object,
        hint: str,
    ) -> _T:
        return self.questions.ask(
            question, flag, given, read, default, hint=f"\n{hint}", unanswered=default
        )


def _platform_account(
    choices: _Choices, platform: str, path: Path, application: dict[str, str], channel: str | None
) -> None:
    from midroll.relay.config import parse_config
    from midroll.relay.connectors import Connectors
    from midroll.relay.platform_ads import twitch_room
    from midroll.relay.starter import platform_config

    def connect(name: str) -> closing[Connectors]:
        settings = {"ads_per_hour": choices.pace}
        draft = platform_config(platform, application, name, settings, _address(USUAL_PORT))
        return closing(Connectors(parse_config(draft.encode(), path), time.time))

    # Twitch says who signed in, so the channel's name may be known only afterwards.
    with connect("unknown") as connectors:
        channel, _ = sign_in_to(connectors, platform, channel)
    print(f"Signed in as {channel}.")
    if platform == "twitch":
        room = None
        with connect(channel) as connectors, suppress(MidrollError):  # the check will say
            room, _ = twitch_room(connectors, connectors.config.routes[0], channel, None)
        choices.offer_pace(room)
    settings, port = choices.ask_settings(), choices.ask_port(USUAL_PORT)
    text = platform_config(platform, application, channel, settings, _address(port))
    _write_and_check(path, text, port, _next_steps(settings, port, channel))


def _radio(choices: _Choices, path: Path, icecast_url: str | None, mount: str | None) -> None:
    from midroll.relay.sources import channel_name
    from midroll.relay.starter import radio_config

    questions, usual = choices.questions, "http://127.0.0.1:8000"
    icecast = questions.ask(
        "Icecast's address, with no mount", "--icecast-url", icecast_url, _url, usual
    )
    likely = "live.mp3"
    if (address := urlsplit(icecast)).path.lower().endswith(_AUDIO):  # the one that listeners use
        icecast, likely = f"{address.scheme}://{address.netloc}", channel_name(icecast)
    mount = questions.ask(
        "The mount", "--channel", mount, lambda text: _name(channel_name(text)), likely
    )
    settings = choices.ask_settings(at_pauses=True)
    # Icecast usually has 8000, which is the service's usual port too.
    port = choices.ask_port(8081 if urlsplit(icecast).port == 8080 else 8080)
    service = "" if port == 8080 else f'service="{_address(port)}", '
    quoted = mount.replace("\\", "\\\\").replace('"', '\\"')
    playout = (
        "Copy examples/midroll.liq beside your Liquidsoap script, and wrap its music:\n\n"
        '  %include "midroll.liq"\n'
        f'  radio = midroll({service}channel="{quoted}", ads="/path/to/ads", radio)\n'
    )
    text = radio_config(icecast, mount, settings, _address(port))
    _write_and_check(path, text, port, _next_steps(settings, port, None), playout)


def _video(choices: _Choices, origin: str | None, channel: str | None, ads: Path | None) -> None:
    questions = choices.questions
    origin = questions.ask("The address of your live playlist", "--origin-url", origin, _url)
    channel = questions.ask("A name for the channel", "--channel", channel, _name, "live")
    folder = questions.ask("The folder that holds your ads", "--ads", ads, _folder_of_ads)
    settings, port = choices.ask_settings(), choices.ask_port(USUAL_PORT)
    flags = []
    for name, value in settings.items():
        flags += [f"--{DECLARED[name].flag}", *([] if value is True else [f"{value:.10g}"])]
    url = [] if port == USUAL_PORT else ["--url", _address(port)]
    print("\nRun these, each in a terminal of its own. The second says where viewers watch.\n")
    _print_command("serve", *flags, *_port_flag(port))
    _print_command("insert", origin, "--channel", channel, "--ads", str(folder), *url)
    print(_next_steps(settings, port, channel))


def _next_steps(settings: dict[str, Any], port: int, on_camera: str | None) -> str:
    steps = f"\nThe console will be at {_address(port)}."
    if settings.get("shadow"):
        steps += (
            "\nIn shadow, midroll runs no ads, and the console shows what they would have earned."
            "\nTo start them, turn Shadow off in the channel's settings there."
        )
    if on_camera:
        page = f"{_address(port)}/notice?{urlencode({'channel': on_camera})}"
        steps += f"\nFor a countdown to each ad, add this to OBS as a browser source:\n\n  {page}"
    return steps


def _address(port: int) -> str:
    return f"http://127.0.0.1:{port}"


def _port_flag(port: int) -> list[str]:
    return [] if port == USUAL_PORT else ["--port", str(port)]


def _claim(path: Path, force: bool, questions: Questions) -> None:
    check_writable(path)
    if force or not path.exists():
        return
    if not (questions.asking and typer.confirm(f"Replace {path}?")):
        raise InvalidError(f"{path} exists; name another file with --config, or add --force.")


def _write_and_check(path: Path, text: str, port: int, last: str, first: str | None = None) -> None:
    from midroll.relay.config import parse_config
    from midroll.relay.connectors import Connectors

    config = parse_config(text.encode(), path)
    write_atomically(path, text, mode=0o600)  # it may hold a client secret
    print(f"\nWrote {path}.")
    with closing(Connectors(config, time.time)) as connectors:
        passed = print_checks(connectors, as_json=False, with_service=False)
    print(f"\n{first}" if first else "")
    print("Now run:\n" if passed else "When that is mended, run:\n")
    _print_command("serve", "--autopilot", "--relay", str(path), *_port_flag(port))
    print(last)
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


def _notice(text: str) -> float:
    if not re.fullmatch(r"\d*\.?\d+", text) or float(text) > _MAX_NOTICE_SECONDS:
        raise InvalidError(f"Give a number of seconds from 0 to {_MAX_NOTICE_SECONDS}.")
    return float(text)


def _yes_or_no(text: str) -> bool:
    if text.lower() not in ("y", "yes", "true", "n", "no"):
        raise InvalidError("Answer yes or no.")
    return not text.lower().startswith("n")


def _port(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 65535):
        raise InvalidError("Give a number from 1 to 65535.")
    return int(text)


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
