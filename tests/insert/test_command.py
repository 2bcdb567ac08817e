"""`midroll insert` as a process, with a real service and simulated viewers."""

import csv
import os
import resource
import signal
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from urllib.parse import urljoin, urlsplit

import pytest

from midroll.insert.config import from_file
from tests.insert.inserter import ServiceChannel, Viewer, inserting
from tests.support.processes import await_end, family, kill_together
from tests.support.service import running_service
from tests.support.tools import free_port, run_midroll, wait_until

pytestmark = pytest.mark.slow

N = 40


def test_n_viewers_are_n_in_the_count_and_in_the_impressions(service, origin, ads, tmp_path):
    channel = ServiceChannel(service, "Канал 1 #?%")
    url = origin.url.replace("//", "//owner:hunter2@")
    with inserting(tmp_path, url, "--ads", ads, *channel.flags) as inserter, origin.running():
        inserter.says(r"(?s)is ready.*is ready")
        inserter.http.get(inserter.index)  # a link preview, which plays nothing
        audience, idler = [Viewer(inserter) for _ in range(N)], Viewer(inserter)
        began, asked = time.monotonic(), origin.server.requests["/live.m3u8"]
        wait_until(lambda: [it.reload() for it in audience] and channel.get().get("viewers") == N)
        assert origin.server.requests["/live.m3u8"] - asked <= 4 * (time.monotonic() - began) + 2

        break_id = channel.run_break(6)
        wait_until(lambda: sum(bool(viewer.is_past_a_break()) for viewer in audience) == N)
        for number, viewer in enumerate(audience):
            for address in viewer.ads()[: None if number < 10 else 2]:
                assert inserter.http.get(address).content[0] == 0x47
        assert inserter.http.head(idler.ads()[0]).status_code == 200
        aired = wait_until(lambda: (it := channel.outcome(break_id))["impressions"] == N and it)
        starts_at, started_at = (
            datetime.fromisoformat(aired[k]) for k in ("starts_at", "started_at")
        )
        assert aired["status"] == "aired"
        assert starts_at < started_at
        assert "hunter2" not in idler.text + inserter.log()
        assert "Basic b3duZXI6aHVudGVyMg==" in origin.server.logins
        for path in ("ads/x/0/main0-0.ts", f"ads/{break_id}/0/clip.json", "main7.m3u8"):
            assert inserter.http.get(urljoin(idler.url, path)).status_code == 404
        report = Path(inserter.says(r"The delivery report is (.*)")[1])
    rows = csv.DictReader(report.read_text().splitlines())
    assert [(row["clip"], row["plays"], row["impressions"]) for row in rows] == [
        ("a.mp4", "1", str(N)),
        ("b.mkv", "1", "10"),
    ]


def test_a_sponsor_is_billed_what_the_services_books_show(origin, ads, tmp_path):
    (acme := ads / "Acme & Co").mkdir()
    (ads / "a.mp4").rename(acme / "a.mp4")
    (ads / "b.mkv").unlink()
    (acme / "sponsor.toml").write_text("from = 2999-01-01")
    flags = "--timezone", "Asia/Kolkata", "--currency", "INR"
    with running_service(tmp_path / "service", *flags) as service:
        channel = ServiceChannel(service)
        with (
            inserting(tmp_path, origin.url, "--ads", ads, *channel.flags) as inserter,
            origin.running(),
        ):
            inserter.says("Acme & Co starts on 2999-01-01")
            assert channel.outcome(channel.run_break(1))["status"] == "failed"
            assert "starts on 2999" in channel.get("/relay")["last_error"]
            (acme / "sponsor.toml").write_text("cpm = 1500")
            wait_until(lambda: channel.get("/relay")["state"] == "live")
            viewer = Viewer(inserter).play_a_while()
            break_id = channel.run_break(5)
            inserter.http.get(wait_until(viewer.ads)[0])
            wait_until(lambda: channel.outcome(break_id)["revenue"] == 1.5, 60)
            assert channel.outcome(break_id)["duration_seconds"] == 3
        assert service.http.get("/v1/revenue").json()["total"]["revenue"] == 1.5
    made = run_midroll("statement", acme.name, "--data-dir", inserter.data_dir, cwd=tmp_path)
    assert "Amount due: 1.50 INR" in made.stdout
    (page,) = tmp_path.glob("statement-Acme-Co-*.html")
    assert "Days are in Asia/Kolkata" in page.read_text()


def test_a_huge_header_is_refused_and_open_files_are_not_held_to_the_soft_limit(
    channel, origin, tmp_path
):
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with ExitStack() as stack:
        resource.setrlimit(resource.RLIMIT_NOFILE, (256, hard))
        stack.callback(resource.setrlimit, resource.RLIMIT_NOFILE, (soft, hard))
        arguments = origin.url, "--mode", "markers", *channel.flags
        inserter = stack.enter_context(inserting(tmp_path, *arguments))
        resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))
        for _ in range(300):
            stack.enter_context(
                socket.create_connection(("127.0.0.1", urlsplit(inserter.page).port))
            )
        assert inserter.http.get(inserter.index, headers={"X-Big": "x" * 70_000}).status_code == 431


def test_a_slow_then_killed_service_interrupts_nobody_and_hears_later(origin, ads, tmp_path):
    serve = tmp_path / "service", "--port", free_port(), "--fsync"
    with running_service(*serve) as service:
        channel = ServiceChannel(service)
        with (
            inserting(tmp_path, origin.url, "--ads", ads, *channel.flags) as inserter,
            origin.running(),
        ):
            inserter.says(r"(?s)is ready.*is ready")
            viewer = Viewer(inserter).play_a_while()
            break_id = channel.run_break(6)
            inserter.http.get(wait_until(viewer.ads)[0]).raise_for_status()
            processes = family(service)
            service.process.send_signal(signal.SIGSTOP)
            last = viewer.last
            wait_until(lambda: viewer.reload().last > last)
            kill_together(processes)
            wait_until(viewer.is_past_a_break)
            assert sum(it.duration for it in viewer.played if it.is_ad) == pytest.approx(5.4)
            inserter.says("Viewers get the stream without ads")
            assert Viewer(inserter).reload().played
            with running_service(*serve) as again:
                assert ServiceChannel(again, channel.name).outcome(break_id)["impressions"] == 1


def test_a_killed_proxy_resumes_the_same_playlist_and_count(channel, origin, ads, tmp_path):
    arguments = origin.url, "--ads", ads, *channel.flags, "--port", free_port()
    with inserting(tmp_path, *arguments) as inserter:
        with origin.running():
            inserter.says(r"(?s)is ready.*is ready")
            viewer, laggard = Viewer(inserter).play_a_while(), Viewer(inserter)
            break_id = channel.run_break(12)
            inserter.http.get(wait_until(viewer.ads)[0])
        state = inserter.data_dir / "insert" / channel.name / "state.json"
        wait_until(lambda: viewer.url.split("/")[-2] in state.read_text())
        inserter.process.kill()
    origin.advance(2)
    with inserting(tmp_path, *arguments) as inserter, origin.running():
        viewer.http = laggard.http = inserter.http
        for each in (viewer, laggard):
            inserter.http.get(each.ads()[0]).raise_for_status()
        laggard.play_a_while()
        wait_until(viewer.is_past_a_break)
        viewer.check_joins()
        assert sum(it.duration for it in viewer.played if it.is_ad) == pytest.approx(10.8)
        wait_until(lambda: channel.outcome(break_id)["impressions"] == 2)
        wait_until(lambda: channel.outcome(break_id)["duration_seconds"] == 10.8)
    rows = csv.DictReader(state.with_name("plays.csv").read_text().splitlines())
    assert [row["clip"] for row in rows] == ["a.mp4", "b.mkv"] * 2


def test_an_origin_that_is_down_gives_503_until_it_is_back(channel, origin, tmp_path):
    origin.server.is_down = True
    with inserting(tmp_path, origin.url, "--mode", "markers", *channel.flags) as inserter:
        refusal = inserter.http.get(inserter.index)
        assert (refusal.status_code, refusal.headers["retry-after"]) == (503, "2")
        assert "origin" in refusal.text
        inserter.says("answered 502")
        origin.server.is_down = False
        viewer = Viewer(inserter).reload()
        origin.server.is_down = True
        wait_until(lambda: inserter.http.get(viewer.url).status_code == 503)
        origin.advance(30)
        origin.server.is_down = False
        wait_until(lambda: inserter.http.get(viewer.url).is_success)
        assert viewer.reload().played[-1].uri.endswith("-33.ts")


def test_one_process_serves_channels_of_each_kind(service, origin, ads, tmp_path):
    marked, empty, planned, manual, optional = channels = [
        ServiceChannel(service) for _ in range(5)
    ]
    (tmp_path / "none").mkdir()
    service.http.put(f"{planned.path}/broadcast", json={"ads": 0}).raise_for_status()
    service.http.put(f"{manual.path}/settings", json={"autopilot": False}).raise_for_status()
    service.http.put(f"{empty.path}/settings", json={"cpm": 25}).raise_for_status()
    keys = ["mode = 'markers'\nticks = false", "ads = 'none'", *["mode = 'markers'"] * 2]
    keys.append("mode = 'interstitial'\nads = 'ads'")
    tables = [
        f"[[channels]]\nname = '{channel.name}'\norigin = '{origin.url}'\n{more}\n"
        for channel, more in zip(channels, keys, strict=True)
    ]
    (config := tmp_path / "insert.toml").write_text(
        f"service_url = '{service.url}'\n{''.join(tables)}"
    )
    with inserting(tmp_path, config) as inserter, origin.running():
        viewers = {
            c: Viewer(inserter, urljoin(inserter.page, f"../{c.name}/index.m3u8")) for c in channels
        }
        wait_until(lambda: all(c.get().get("viewers") is not None for c in channels[1:]))
        wait_until(lambda: marked.get("/settings")["autopilot"])
        assert [c.get("/settings")["autopilot"] for c in channels] == [
            True,
            True,
            False,
            False,
            True,
        ]
        assert empty.get("/settings")["cpm"] == 25

        # Another source's tick opens this one.
        plan = {
            "ads": 1,
            "duration_seconds": 3,
            "end": "firm",
            "warmup_seconds": 0,
            "break_seconds": 2,
        }
        service.http.put(f"{marked.path}/broadcast", json=plan).raise_for_status()
        tick = f"{marked.path}/ticks"
        stop = wait_until(lambda: service.http.post(tick, json={"viewers": 777}).json()["break"])
        wait_until(lambda: "#EXT-X-CUE-IN" in viewers[marked].reload().text)
        aired = marked.outcome(stop["id"])
        assert (aired["status"], aired["impressions"]) == ("aired", None)
        assert marked.get()["viewers"] == 777

        assert empty.outcome(empty.run_break(5))["status"] == "failed"
        inserter.says("failed.*no usable ad")
        assert not viewers[empty].ads()
        wait_until(lambda: "no usable ad" in empty.get("/relay")["last_error"])
        assert empty.get("/relay")["state"] == "failing"

        inserter.says(r"(?s)is ready.*is ready")
        break_id, viewer = optional.run_break(6), viewers[optional]
        wait_until(lambda: break_id in viewer.reload().text)
        behind_proxy = {
            "X-Forwarded-Proto": "https",
            "Host": "tv.test",
            "X-Forwarded-Prefix": "/live",
        }
        listed = inserter.http.get(
            urljoin(viewer.url, f"ads/{break_id}/list.json"), headers=behind_proxy
        )
        assert [asset["DURATION"] for asset in listed.json()["ASSETS"]] == [3, 2.4]
        assert listed.json()["ASSETS"][0]["URI"].startswith(
            f"https://tv.test/live/{optional.name}/"
        )

        with ThreadPoolExecutor(1) as pool:
            wanted = viewer.reload().last + 2
            blocked = pool.submit(inserter.http.get, viewer.url, params={"_HLS_msn": wanted})
            assert f"-{wanted}.ts" in blocked.result().text
        assert inserter.http.get(viewer.url, params={"_HLS_msn": 10**9}).status_code == 400
        inserter.says(f"Break {break_id} starts")
    assert optional.outcome(break_id)["impressions"] == 0, "fetching the list is no impression"


def test_the_obvious_way_earns(service, channel, origin, ads, tmp_path):
    hurry = {"ads_per_hour": 900, "max_gap_seconds": 6, "break_seconds": 3}
    hurry |= {"warmup_seconds": 0, "min_gap_seconds": 0}
    with (
        inserting(tmp_path, origin.url, "--ads", ads, *channel.flags) as inserter,
        origin.running(),
    ):
        viewer = Viewer(inserter)
        wait_until(lambda: viewer.reload() and channel.get().get("viewers"))
        service.http.put(f"{channel.path}/settings", json=hurry).raise_for_status()
        wait_until(viewer.ads, 60)
    first = channel.get("/breaks")["breaks"][0]
    assert (first["status"], first["viewers"]) == ("aired", 1)
    assert first["reason"] != "manual"


def test_a_service_that_refuses_is_named_and_the_stream_goes_on(origin, tmp_path):
    flags = "--channel", "news", "--mode", "markers", "--url", origin.server.url
    with inserting(tmp_path, origin.url, *flags) as inserter:
        inserter.says("answered 404, but not as midroll does")
        origin.advance()
        viewer = Viewer(inserter)
        wait_until(lambda: viewer.reload().last == 4)


def test_stitching_fmp4_is_refused(channel, origin, ads, tmp_path):
    playlist = origin.folder / "live.m3u8"
    playlist.write_text(
        playlist.read_text().replace("#EXTINF", '#EXT-X-MAP:URI="i.mp4"\n#EXTINF', 1)
    )
    flags = "--ads", ads, "--mode", "stitch", "--port", 0, "--data-dir", tmp_path, *channel.flags
    result = run_midroll("insert", origin.url, *flags)
    assert result.returncode == 1
    assert "Cannot stitch, because the segments are fMP4" in result.stderr


def test_the_demo_needs_nothing_else_and_leaves_nothing_running(tmp_path):
    with inserting(tmp_path, "--demo") as inserter:
        assert "<video" in inserter.http.get(inserter.page).text
        assert inserter.http.get(wait_until(Viewer(inserter).ads, 90)[0]).content[0] == 0x47
        inserter.says("starts, .*: orange-coffee/spot.mp4, violet-bikes/spot.mp4, promo/spot.mp4")
        children = family(inserter)[1:]
    await_end(children)


URL = "http://127.0.0.1:9/live.m3u8"


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        ([], "try --demo"),
        ([URL], "--channel"),
        ([URL, "--channel", "a"], "--ads: name a folder"),
        ([URL, "--channel", "a/b", "--ads", "."], "--channel: give a name"),
        ([URL, "--channel", "a", "--ads", "missing"], "missing is not a folder"),
        (["rtmp://127.0.0.1/live", "--channel", "a", "--ads", "."], "ORIGIN: give the URL"),
        ([URL, "--channel", "a", "--ads", "."], "ffmpeg is not on the PATH"),
        (["typo.toml"], "channels[0].add: no such field"),
        (["typo.toml", "--ads", "."], "Set each channel's"),
    ],
)
def test_a_mistake_gets_one_sentence(arguments, sentence, tmp_path):
    (tmp_path / "typo.toml").write_text(f"[[channels]]\nname = 'a'\norigin = '{URL}'\nadd = '.'")
    result = run_midroll("insert", *arguments, cwd=tmp_path, env=os.environ | {"PATH": ""})
    assert (result.returncode, len(result.stderr.splitlines())) == (1, 1)
    assert sentence in result.stderr


def test_the_example_config_loads(tmp_path):
    config = tmp_path / "insert.toml"
    config.write_bytes((Path(__file__).parents[2] / "examples" / "insert.toml").read_bytes())
    (tmp_path / "ads").mkdir()
    assert [channel.mode for channel in from_file(config).channels] == ["auto", "auto", "markers"]
