"""`backtest` with no word on autopilot or plans."""

import json

import pytest

from tests.support import audiences
from tests.support.advice import Advice
from tests.support.scoring import lift_of, stops_of
from tests.support.tools import run_midroll


def test_it_leads_to_autopilot_for_big_nights_and_that_earns_the_quoted_lift(service, tmp_path):
    rows = audiences.nights(300, 12, channel="backtested")
    advice = Advice(tmp_path, rows, "backtest", "--url", service.url, "--report", "report.html")
    assert "hindsight" in advice.said
    assert "Use autopilot" in advice.said
    advice.follow()
    served = lift_of(rows, stops_of(service, "backtested", rows))
    assert served == pytest.approx(advice.lift, abs=0.001)

    page = (tmp_path / "report.html").read_text()
    summary, _, details = page.partition("<details>")
    assert ("/settings" in summary, "/broadcast" in summary) == (True, False)
    assert "hindsight" in details
    assert page.count("The settings to use") == 1


def test_hourly_readings_are_tested_with_plans_alone_and_a_loss_is_not_advice(tmp_path):
    advice = Advice(tmp_path, audiences.station(3000, 5)[::60], "backtest")
    assert advice.warned.count("too sparse for a pace of 1 an hour") == 1
    assert "Plans lose to a timer" in advice.warned
    assert advice.commands == []


def test_on_a_flat_audience_neither_is_advised(tmp_path):
    advice = Advice(tmp_path, [(*row[:3], 75) for row in audiences.nights(50, 12)], "backtest")
    assert "Neither autopilot nor plans beat a timer" in advice.said
    assert advice.commands == []


def test_the_json_is_about_plans_and_keeps_its_keys(tmp_path):
    history = audiences.save(audiences.nights(300, 3), tmp_path / "history.csv")
    result = json.loads(run_midroll("backtest", history, "--json").stdout)
    keys = {"policy_version", "broadcasts", "end", "in_sample", "schedulers", "warnings"}
    assert result.keys() == keys
    assert list(result["schedulers"]) == ["policy", "periodic", "random", "timetable", "hindsight"]
