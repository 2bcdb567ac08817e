"""The radio recipe, on the real Liquidsoap and Icecast, judged by what is heard."""

import itertools
import json
import os
import wave
from contextlib import closing

import httpx
import numpy as np
import pytest

from midroll.client import Client
from tests.relay.mocks import Server
from tests.relay.programs import connect, running, start_icecast
from tests.relay.world import EXAMPLES
from tests.support.service import running_service
from tests.support.tools import free_port, run_midroll, system_tool, wait_until

RATE = 44100
SONG_HERTZ, AD_HERTZ = 400, 2000
SONG_SECONDS = 5


def write_tone(path, hertz, seconds):
    path.parent.mkdir(exist_ok=True)
    samples = 20_000 * np.sin(2 * np.pi * hertz * np.arange(RATE * seconds) / RATE)
    with wave.open(str(path), "wb") as file:
        file.setparams((2, 2, RATE, 0, "NONE", ""))
        file.writeframes(np.repeat(samples.astype("<i2"), 2).tobytes())


def heard(folder):
    """What has played so far, as (hertz, seconds)."""
    path, tenth = folder / "heard.wav", RATE // 10
    content = path.read_bytes()[44:] if path.exists() else b""
    samples = np.frombuffer(content[: len(content) // (4 * tenth) * 4 * tenth], "<i2")[::2]
    pitches = 10 * np.abs(np.fft.rfft(samples.reshape(-1, tenth))).argmax(axis=1)
    tones = (pitch for pitch in pitches.tolist() if pitch in (SONG_HERTZ, AD_HERTZ))
    return [(pitch, len(list(run)) / 10) for pitch, run in itertools.groupby(tones)]


@pytest.fixture
def station(stack, tmp_path):
    """Starts Liquidsoap, and gives its log."""
    write_tone(tmp_path / "music" / "song.wav", SONG_HERTZ, SONG_SECONDS)
    write_tone(tmp_path / "ads" / 'an "ad", #1.wav', AD_HERTZ, 1)

    def start(service_url, output=""):
        script, log = tmp_path / "station.liq", tmp_path / "station.log"
        system_tool("curl")
        script.write_text(
            f"""
            settings.init.allow_root.set({json.dumps(os.geteuid() == 0)})
            %include "{EXAMPLES / "midroll.liq"}"
            radio = playlist("{tmp_path / "music"}")
            radio = midroll(
              service="{service_url}", channel="live.mp3", ads="{tmp_path / "ads"}",
              notice=4., radio
            )
            radio = mksafe(radio)
            output.file(%wav, flush=true, "{tmp_path / "heard.wav"}", radio)
            {output}
            """
        )
        stack.enter_context(running([system_tool("liquidsoap"), script], log))
        return log

    return start


def test_setups_config_and_the_recipe_play_an_ad_between_songs(
    stack, station, tmp_path, monkeypatch
):
    port, config = start_icecast(stack), tmp_path / "relay.toml"
    icecast = f"http://127.0.0.1:{port}"
    setup = run_midroll("setup", "--platform", "radio", "--icecast-url", icecast, cwd=tmp_path)
    assert setup.returncode == 0, setup.stdout + setup.stderr
    assert "serve --autopilot --relay relay.toml --port 8080" in setup.stdout
    config.write_text(config.read_text().replace('"json"', '"json"\npoll_seconds = 0.2'))
    keys = {"MIDROLL_INGEST_KEYS": "key"}
    service = stack.enter_context(running_service(tmp_path, "--relay", config, env=keys))
    client = stack.enter_context(Client(service.url, api_key="key"))
    monkeypatch.setenv("MIDROLL_API_KEY", "key")
    mount = f'host="127.0.0.1", port={port}, password="encoder", mount="live.mp3"'
    log = station(service.url, f"output.icecast(%mp3, {mount}, radio)")
    wait_until(lambda: "stream_start" in httpx.get(f"{icecast}/status-json.xsl").text, 90)
    for _ in range(3):
        connect(stack, port, "GET /live.mp3 HTTP/1.0")
    wait_until(lambda: [one.viewers for one in client.channels()] == [3])
    mistaken = "--config", "other.toml", "--icecast-url", f"{icecast}/stream.mp3"
    said = run_midroll("setup", "--platform", "radio", *mistaken, cwd=tmp_path).stdout
    assert "stream.mp3 is offline. Check the name: the source does have live.mp3" in said

    manual = client.add_break("live.mp3", duration_seconds=1)
    wait_until(lambda: next(client.breaks("live.mp3")).status == "aired", 60)

    # Autopilot, at a pace that has an ad due within seconds.
    hurried = {"warmup_seconds": 0, "min_gap_seconds": 1, "break_seconds": 1}
    client.edit_settings("live.mp3", ads_per_hour=900, max_gap_seconds=4, **hurried)
    wait_until(lambda: len(heard(tmp_path)) >= 5, 90)
    played = heard(tmp_path)[:4]
    assert [pitch for pitch, _ in played] == [SONG_HERTZ, AD_HERTZ] * 2, log.read_text()
    for pitch, seconds in played:
        whole = 1 if pitch == AD_HERTZ else round(seconds / SONG_SECONDS) * SONG_SECONDS
        assert seconds == pytest.approx(whole, abs=0.35)
    wait_until(lambda: [ad.status for ad in client.breaks("live.mp3")][:2] == ["aired"] * 2)
    first, second, *_ = client.breaks("live.mp3")
    assert (first.id, second.reason != "manual", second.viewers) == (manual.id, True, 3)
    assert f"Break {manual.id} is on air" in log.read_text()


def test_the_music_goes_on_when_the_service_is_away(station, tmp_path):
    log = station(f"http://127.0.0.1:{free_port()}")
    wait_until(lambda: heard(tmp_path) and heard(tmp_path)[0][1] > SONG_SECONDS + 1, 90)
    assert [pitch for pitch, _ in heard(tmp_path)] == [SONG_HERTZ]
    assert "/ticks failed" in log.read_text()


def test_an_unplayable_ad_fails_its_break_and_one_claimed_elsewhere_is_not_played(
    station, stack, tmp_path
):
    service, breaks = stack.enter_context(closing(Server())), "/v1/channels/live.mp3/breaks/b"
    service.usual = 200, {"action": "stop", "last_break_id": "b"}
    service.script[breaks] = [(409, {})] * 100
    (tmp_path / "ads" / "notes.wav").write_text("not a sound")
    station(service.url)
    wait_until(lambda: len(service.calls(breaks)) >= 2, 90)
    assert {call.json["status"] for call in service.calls(breaks)} == {"claimed", "failed"}
    assert service.calls("/v1/channels/live.mp3/ticks")[0].json == {"opportunity": True}
    wait_until(lambda: heard(tmp_path)[0][1] > 2 * SONG_SECONDS + 1 or len(heard(tmp_path)) > 1)
    assert [pitch for pitch, _ in heard(tmp_path)] == [SONG_HERTZ]
