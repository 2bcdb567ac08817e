import json
from datetime import timedelta

import numpy as np
import pytest

from midroll.client import Client
from midroll.common.errors import InvalidError
from midroll.history import Recording
from midroll.training.replay import BATCH_TICKS, OPEN_AT_ONCE, prepare, send
from tests.history.sample import CLEAN, COUNTS, ROWS, START, assert_is_sample, lines
from tests.support.tools import free_port, run_midroll


def recording(minutes, channel="news", step=1):
    steps = np.arange(0, minutes + 1, step)
    return Recording(channel, "1", START.timestamp() + 60.0 * steps, 500 + 90 * np.sin(steps / 20))


def test_inspect_as_json(save):
    path = save(lines("{iso},{n},40", "time,Main,Side") + "soon,5,5\n")
    result = json.loads(run_midroll("inspect", path, "--json", "--viewers-column", "Main").stdout)
    assert {key: result[key] for key in list(result)[:8]} == {
        "channels": 1,
        "broadcasts": 1,
        "readings": 8,
        "total_viewers": sum(COUNTS),
        "first": "2025-03-14T20:05:00Z",
        "last": "2025-03-14T20:12:00Z",
        "tick_seconds": 60,
        "skipped_rows": 1,
    }


def test_inspect_shows_names_as_text(save):
    shown = run_midroll("inspect", save(lines("[b]a\x1b[2J,{t:%F %R},{n}", "channel,time,viewers")))
    assert r"[b]a\x1b[2J" in shown.stdout
    assert "\x1b" not in shown.stdout
    assert "read as UTC" in shown.stdout


def test_an_ambiguous_file_gets_one_sentence(save):
    result = run_midroll("inspect", save(lines("03/04/2025 {t:%R},{n}")))
    assert (result.returncode, result.stderr.count("\n")) == (1, 1)
    assert "--date-order" in result.stderr


@pytest.mark.parametrize("form", ["csv", "json"])
def test_the_service_s_export_reads_back(service, read, form):
    channel = f"=export, {form}"
    with Client(service.url) as client:
        client.plan_broadcast(channel, clock="replay")
        for time, count in ROWS:
            client.tick(channel, count, at=time)
    history = read(service.http.get(f"/v1/channels/{channel}/history?format={form}").content)
    assert_is_sample(history)
    assert history.notes == []
    assert history.recordings[0].channel == (channel if form == "csv" else "counts")


def test_replay_lists_the_ledger_s_breaks_and_ends_its_broadcasts(service, save):
    rows = [(START + timedelta(minutes=minute), 500 + minute % 70) for minute in range(181)]
    path = save(lines("a/b,{iso},{n}\nchess,{iso},{n}", "channel,time,viewers", rows))
    done = run_midroll("replay", path, "--url", service.url, "--json", "--ads", 4, "--cpm", 20)
    result = json.loads(done.stdout)
    assert (result["ticks"], result["ads"], result["ads_run"]) == (362, 8, 8)
    for broadcast in result["broadcasts"]:
        root = f"/v1/channels/{broadcast['channel']}"
        ledger = service.http.get(f"{root}/breaks").json()["breaks"]
        own = [each for each in result["breaks"] if each["channel"] == broadcast["channel"]]
        assert [each["id"] for each in ledger] == [each["id"] for each in own]
        assert {(each["clock"], each["status"]) for each in ledger} == {("replay", "scheduled")}
        assert own[0]["expected_revenue"] == pytest.approx(own[0]["viewers"] * 0.02)
        assert service.http.get(f"{root}/broadcast").status_code == 404

    again = run_midroll("replay", path, "--url", service.url)
    assert "Ran 6 of 6 ads" in again.stdout
    assert result["broadcasts"][0]["channel"] not in again.stdout


def test_any_length_can_be_replayed(service):
    recordings = [recording(0), recording(4), recording(7), recording(40 * 1440, "x" * 200, 15)]
    replays = prepare(recordings, {})
    with Client(service.url, timeout=120) as client:
        send(client, replays, lambda ticks: None)
    assert [each.plan["ads"] for each in replays] == [0, 0, 1, 744, 216]
    assert [len(each.stops) for each in replays] == [0, 0, 1, 744, 216]


def test_a_budget_is_cut_to_fit():
    [replay] = prepare([recording(60)], {}, 50)
    assert replay.plan["ads"] == 4


def test_batches_are_bounded_and_complete(service):
    replays = prepare([recording(20)] * (OPEN_AT_ONCE + 5), {})
    sizes = []
    with Client(service.url, timeout=120) as client:
        send(client, replays, sizes.append)
    assert (max(sizes), sum(sizes)) == (BATCH_TICKS, 21 * len(replays))
    assert {len(each.stops) for each in replays} == {1}


def test_an_interrupted_replay_ends_its_broadcasts(service):
    def interrupt(ticks):
        raise KeyboardInterrupt

    replays = prepare([recording(900)] * 2, {})
    with Client(service.url, timeout=120) as client, pytest.raises(KeyboardInterrupt):
        send(client, replays, interrupt)
    for replay in replays:
        assert replay.sent == BATCH_TICKS // 2
        assert service.http.get(f"/v1/channels/{replay.channel}/broadcast").status_code == 404


def test_future_times_are_refused_before_anything_is_sent():
    with pytest.raises(InvalidError, match="future"):
        prepare([Recording("news", "1", np.array([4e9]), np.array([5.0]))], {})


def test_replay_failures_get_one_sentence(service, save):
    absent = run_midroll("replay", save(CLEAN), "--url", f"http://127.0.0.1:{free_port()}")
    unknown = run_midroll("replay", save(CLEAN), "--url", service.url, "--policy", "nonesuch")
    for result, cause in [(absent, "midroll serve` is running"), (unknown, "nonesuch")]:
        assert (result.returncode, result.stdout) == (1, "")
        [sentence] = result.stderr.strip().splitlines()
        assert cause in sentence
