"""What `train` tells its user to do, done: the printed commands, against a real service."""

import json
import re
from itertools import groupby

import numpy as np
import pytest

from tests.support import audiences
from tests.support.advice import Advice
from tests.support.scoring import lift_of, stops_of
from tests.support.service import running_service
from tests.support.tools import run_midroll


def train(folder, rows, *flags, out="mine.json", env=None):
    return Advice(folder, rows, "train", "--out", out, *flags, env=env)


def test_autopilot_is_advised_for_big_nights_and_earns_the_quoted_lift(service, tmp_path):
    name = "Zoë's $(show) #1&"
    rows = audiences.nights(300, 20, channel=name)
    flags = "--url", service.url, "--ads-per-hour", 1.5, "--min-gap-seconds", 600
    advice = train(tmp_path, rows, *flags, out="my policies/it's mine.json")
    assert "Use autopilot" in advice.said
    assert advice.lift > 0.15
    advice.follow()
    served = lift_of(rows, stops_of(service, name, rows), 1.5)
    assert served == pytest.approx(advice.lift, abs=0.001)


def test_a_stations_daily_plan_earns_the_quoted_lift(service, tmp_path):
    rows = audiences.station(400, 4, channel="advised-station")[::5]
    advice = train(tmp_path, rows, "--plan", "--url", service.url, out="station.json")
    assert advice.lift > 0.25
    service.http.patch("/v1/channels/advised-station/settings", json={"clock": "replay"})
    advice.follow()
    served = lift_of(rows, stops_of(service, "advised-station", rows))
    assert served == pytest.approx(advice.lift, abs=0.03)

    # The policy's name alone is not enough: its budget then ends with every hour.
    plan = {"policy": "station", "clock": "replay"}
    service.http.put("/v1/channels/named-only/broadcast", json=plan).raise_for_status()
    assert lift_of(rows, stops_of(service, "named-only", rows)) < 0.05


def test_a_shows_plan_earns_the_quoted_lift(service, tmp_path):
    rows = audiences.shows(300, 12, peak=0.2, channel="advised-show")[::3]
    advice = train(tmp_path, rows, "--plan", "--url", service.url, out="show.json")
    assert "before each broadcast" in advice.said
    service.http.patch("/v1/channels/advised-show/settings", json={"clock": "replay"})
    stops = []
    for _, broadcast in groupby(rows, key=lambda row: row[1]):
        advice.follow()
        stops += stops_of(service, "advised-show", list(broadcast))
        service.http.delete("/v1/channels/advised-show/broadcast")
    assert advice.lift > 0.15
    assert lift_of(rows, stops) == pytest.approx(advice.lift, abs=0.04)


def test_broadcasts_of_many_lengths_are_told_to_plan_each_one(service, tmp_path):
    random, shown = np.random.default_rng(0), []
    for day in range(16):
        rising = 300 * np.linspace(0.3, 1.5, 480 if day % 4 == 0 else 60)
        start = audiences.MONDAY + 86400 * day
        counts = enumerate(audiences.viewers(rising, random, 10))
        shown.append([(f"one-off-{day}", "1", start + 60 * m, n) for m, n in counts])
    rows = [row for broadcast in shown for row in broadcast]
    advice = train(tmp_path, rows, "--plan", "--url", service.url, out="one-off.json")
    assert "differ too much in length" in advice.said
    advice.follow()
    plan, lifts = service.http.get("/v1/channels/one-off-0/broadcast").json(), []
    for rows in shown:
        own = {"ads": len(rows) // 60, "duration_seconds": 60 * len(rows), "clock": "replay"}
        own |= {"policy": plan["policy"], "end": plan["end"]}
        service.http.put(f"/v1/channels/{rows[0][0]}/broadcast", json=own).raise_for_status()
        lifts.append(lift_of(rows, stops_of(service, rows[0][0], rows)))
    quoted = float(re.search(r"it earns ([-+][\d.]+)%", advice.said)[1]) / 100
    assert quoted > 0.15
    assert np.mean(lifts) == pytest.approx(quoted, abs=0.05)


def test_the_commands_use_the_key_and_do_not_show_it(tmp_path):
    with running_service(tmp_path, "--admin-keys", "a-long-enough-test-key") as keyed:
        env = {"MIDROLL_API_KEY": "a-long-enough-test-key"}
        advice = train(tmp_path, audiences.nights(300, 1), "--url", keyed.url, env=env)
        assert advice.commands
        assert env["MIDROLL_API_KEY"] not in advice.said
        advice.follow()


def test_hourly_readings_get_warnings_and_no_advice_to_serve_the_policy(tmp_path):
    advice = train(tmp_path, audiences.station(3000, 5)[::60])
    assert re.search("a plan (loses to|only ties) a timer", advice.warned)
    assert "60 minutes apart, which is too sparse for a pace of 1 an hour" in advice.warned
    assert "do not load" in advice.said
    assert not any("mine" in command for command in advice.commands)


def test_a_flat_audience_gets_no_advice(tmp_path):
    advice = train(tmp_path, [(*row[:3], 75) for row in audiences.nights(50, 12)])
    assert "a timer" in advice.warned
    assert (advice.commands, "do not load" in advice.said) == ([], True)


def test_the_json_keeps_its_keys_and_gives_both_ways(tmp_path):
    history = audiences.save(audiences.nights(300, 14), tmp_path / "history.csv")
    flags = "--out", tmp_path / "p.json", "--max-gap-seconds", 7200, "--json"
    result = json.loads(run_midroll("train", history, *flags).stdout)
    released = {"out", "policy_version", "broadcasts", "chosen", "shape", "summary", "expected"}
    assert result.keys() >= released | {"candidates", "warnings"}
    assert result["use"] == "autopilot"
    assert result["autopilot"]["settings"]["max_gap_seconds"] == 7200
    assert result["plan"]["plan"]["ads"] == 3
