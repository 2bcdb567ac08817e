"""`midroll setup`, and the `serve --relay` that it prints."""

import io
import os
import re
import shlex
import signal
import socket
import stat
import subprocess
import sys
import time
from contextlib import closing

import pytest

from midroll import cli
from midroll.client import Client
from midroll.relay.config import load_config
from tests.relay import mocks
from tests.relay.world import EXAMPLES
from tests.support.service import running_service
from tests.support.tools import free_port, run_midroll, wait_until

ROOT = EXAMPLES.parent


@pytest.fixture
def home(tmp_path, monkeypatch):
    """An empty folder to work in, and an empty home."""
    (tmp_path / "work").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path


@pytest.fixture
def twitch(stack):
    mock = stack.enter_context(closing(mocks.Twitch(time.time)))
    mock.approver = "streamer"
    return mock


def at(mock, api="helix"):
    return ["--api-url", f"{mock.url}/{api}", "--oauth-url", f"{mock.url}/oauth2"]


def commands(text):
    """The arguments of each line that is a midroll command."""
    return [shlex.split(line) for line in re.findall(r"^ +(?:\S+ -m )?\S*midroll (.+)", text, re.M)]


def test_the_twitch_guides_steps_lead_from_an_empty_folder_to_a_commercial(home, twitch, stack):
    guide = (ROOT / "docs/twitch.md").read_text().split("\n## ")[1]
    register, set_up, serve, go_live, first_ad = re.split(r"^\d+\. ", guide, flags=re.M)[1:]
    assert "dev.twitch.tv" in register  # which gives the client ID, "app"

    (command,) = commands(set_up)
    setup = run_midroll(*command, *at(twitch), input="twitch\n\napp\n")
    assert setup.returncode == 0, setup.stdout + setup.stderr
    assert f"Open {twitch.url}/activate" in setup.stderr
    assert commands(setup.stdout) == commands(serve)

    ((_, *flags),) = commands(serve)
    service = stack.enter_context(running_service(home, *flags))
    client = stack.enter_context(Client(service.url))
    assert "Go live" in go_live
    twitch.stream("streamer", 250)
    wait_until(lambda: [one.viewers for one in client.channels()] == [250], 90)
    assert client.broadcast("streamer").decided_by == "autopilot"

    assert "**Run an ad now**" in first_ad
    assert "Run an ad now" in service.http.get("/").text
    client.add_break("streamer")  # as that button does
    wait_until(lambda: next(client.breaks("streamer")).status == "aired")
    assert twitch.commercials == [("streamer", 60)]
    assert "ERROR" not in service.log()


def test_setups_config_gets_its_first_commercial_from_autopilot_alone(world, home):
    world.twitch.approver = world.name
    flags = ["--platform", "twitch", "--client-id", "app", *at(world.twitch)]
    assert run_midroll("setup", *flags, input="").returncode == 0
    text = (home / "work/relay.toml").read_text()
    world.sign_in("twitch")
    world.twitch.stream(world.name, 250)
    world.relay(text[text.index("[[routes]]") :])
    for _ in range(18):
        if not world.twitch.commercials:
            world.wait(600)
    assert world.statuses() == ["aired"]


def test_flags_answer_every_question_and_users_text_stays_text(world, home):
    name = 'a "${HOME}" \\ ключ'
    world.youtube.approver = name
    application = ["--client-id", "app", "--client-secret", "secret-of-the-app"]
    flags = ["--platform", "youtube", "--channel", name, "--ads-per-hour", "0.5", *application]
    setup = run_midroll("setup", *flags, "--config", "my.toml", *at(world.youtube, "v3"), input="")
    assert setup.returncode == 0, setup.stdout + setup.stderr
    assert "secret-" not in setup.stdout + setup.stderr
    path = home / "work/my.toml"
    (route,) = load_config(path).routes
    assert (route.channels, route.settings) == ([name], {"autopilot": True, "ads_per_hour": 0.5})
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_a_bad_answer_is_asked_again_and_video_gets_insert(home):
    (home / "work/my ads").mkdir()
    (home / "work/my ads/one.mp4").touch()
    url = "http://127.0.0.1/live.m3u8?a=1&b=2"
    answers = ["tv", "video", "often", "1.5", "live.m3u8", url, "news", "nowhere", "my ads", ""]
    setup = run_midroll("setup", input="\n".join(answers))
    assert commands(setup.stdout)[-2:] == [
        ["serve", "--autopilot", "--ads-per-hour", "1.5"],
        ["insert", url, "--channel", "news", "--ads", "my ads"],
    ]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--platform", "twitch"], "Give --client-id"),
        (["--platform", "fax"], "--platform: Choose one of"),
        (["--platform", "radio", "--ads-per-hour", "0"], "--ads-per-hour: Give a number"),
        (["--platform", "twitch", "--max-ads", "5"], "--max-ads: Give a number from 6"),
        (["--platform", "radio", "--window-seconds", "60"], "the window of --max-ads"),
        (["--platform", "radio", "--config", "mine.toml"], "add --force"),
    ],
)
def test_a_script_is_told_which_flag_to_mend_and_nothing_is_written(home, flags, message):
    (home / "work/mine.toml").write_text("mine")
    setup = run_midroll("setup", *flags, input="")
    assert (setup.returncode, message in setup.stderr) == (1, True), setup.stderr
    assert [path.read_text() for path in (home / "work").iterdir()] == ["mine"]


def test_a_failed_check_fails_setup_but_keeps_the_work(home, twitch):
    twitch.broadcaster_type = ""
    setup = run_midroll(
        "setup", "--platform", "twitch", "--client-id", "app", *at(twitch), input=""
    )
    assert (setup.returncode, "affiliates and partners" in setup.stdout) == (1, True)
    assert load_config(home / "work/relay.toml").routes[0].channels == ["streamer"]


def test_a_bad_config_stops_serve_before_it_starts(home):
    (home / "work/relay.toml").write_text("[[routes]]")
    serve = run_midroll("serve", "--relay", "relay.toml", "--port", 0, "--data-dir", home / "data")
    assert (serve.returncode, "relay.toml: routes[0]" in serve.stderr) == (1, True)
    assert not (home / "data").exists()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_hosted_relay_shows_its_trouble_and_stops_before_the_service(home, workers):
    config = home / "relay.toml"
    config.write_text(
        "[twitch]\nclient_id = 'app'\n[[routes]]\nchannels = ['a']\nsink.kind = 'twitch'"
    )
    with running_service(home, "--relay", config, "--workers", workers) as service:
        wait_until(lambda: service.http.get("/v1/channels/a/relay").json().get("last_error"), 60)
        assert "ERROR a: a is not signed in" in service.log()
        os.kill(service.process.pid, signal.SIGTERM)
        assert service.process.wait(60) == 0
        assert "No answer" not in service.log()
    with running_service(home) as service:
        assert service.http.get("/v1/channels/a/relay").json()["state"] == "stopped"


def test_a_hosted_relay_that_crashes_takes_the_service_with_it(home):
    config = home / "relay.toml"
    config.write_text("[[routes]]\nsink = {kind = 'http', url = 'http://127.0.0.1'}")
    broken = "from midroll import cli; from midroll.relay import app; app.run = None; cli.main()"
    flags = ["--relay", config, "--port", "0", "--data-dir", home / "data"]
    command = [sys.executable, "-c", broken, "serve", *flags]
    serve = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert serve.returncode == 1
    assert serve.stderr.endswith("The relay failed, so the service has stopped too.\n")


def written(home):
    return load_config(home / "work/relay.toml")


def test_a_person_is_offered_room_beside_ads_manager_a_cap_a_notice_and_shadow(home, twitch):
    now = int(time.time())
    twitch.schedules["streamer"] |= {"last_ad_at": now - 600, "next_ad_at": now + 1200}
    answers = ["twitch", "", "app", "", "8", "10", "soon", "45", "y", ""]
    setup = run_midroll("setup", "--port", 8123, *at(twitch), input="\n".join(answers))
    assert setup.returncode == 0, setup.stdout + setup.stderr
    assert written(home).routes[0].settings == {
        "autopilot": True,
        "ads_per_hour": 3,
        "max_ads": 10,
        "lead_seconds": 45,
        "shadow": True,
    }
    assert written(home).service_url == "http://127.0.0.1:8123"
    assert commands(setup.stdout)[-1][-2:] == ["--port", "8123"]
    for words in ("from 9, which", "turn Shadow off", ":8123/notice?channel=streamer"):
        assert words in setup.stdout


def test_a_script_keeps_its_pace_and_is_warned_of_ads_manager(home, twitch):
    now = int(time.time())
    twitch.schedules["streamer"] |= {"last_ad_at": now - 600, "next_ad_at": now + 1200}
    flags = ["--platform", "twitch", "--client-id", "app", "--ads-per-hour", 2, *at(twitch)]
    ours, terminal = os.openpty()  # a script that was started in a terminal has it for its input
    with open(ours), open(terminal) as stdin:  # noqa: PTH123
        setup = run_midroll("setup", *flags, stdin=stdin)
    assert setup.returncode == 0, setup.stdout + setup.stderr
    assert re.search(r"^WARN .*Ads Manager.*raise the pace to 3", setup.stdout, re.M)
    assert written(home).routes[0].settings == {"autopilot": True, "ads_per_hour": 2}


def test_a_person_is_offered_a_free_port_when_the_usual_is_taken(home, monkeypatch, capsys):
    (home / "work/one.mp4").touch()
    answers = ["video", "", "http://127.0.0.1/live.m3u8", "", ".", "", "", "", ""]
    monkeypatch.setattr("sys.stdin", io.StringIO("\n".join(answers) + "\n"))
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(SystemExit):  # noqa: PT012
        monkeypatch.setattr("midroll.cli.setup.USUAL_PORT", usual := taken.getsockname()[1])
        cli.main(["setup"])
    serve, insert = commands(capsys.readouterr().out)[-2:]
    assert serve[-2] == "--port"
    assert int(serve[-1]) > usual
    assert insert[-2:] == ["--url", f"http://127.0.0.1:{serve[-1]}"]


def test_the_serve_that_video_prints_has_every_choice(home, stack):
    (home / "work/one.mp4").touch()
    flags = ["--platform", "video", "--origin-url", "http://127.0.0.1/a.m3u8", "--ads", "."]
    flags += ["--max-ads", 3, "--window-seconds", 7200, "--lead-seconds", 20, "--shadow"]
    setup = run_midroll("setup", *flags, "--port", free_port(), input="")
    (_, *serve), _ = commands(setup.stdout)
    service = stack.enter_context(running_service(home, *serve))
    got = stack.enter_context(Client(service.url)).settings("live")
    assert (got.max_ads, got.window_seconds, got.lead_seconds, got.shadow) == (3, 7200, 20, True)
