"""Advice is as firm as its evidence, and a report explains itself."""

import html
import json
import re
from datetime import UTC, datetime

import numpy as np
import pytest

from midroll.cli import main
from midroll.training.trials import Lift
from midroll.training.verdict import Evidence, decide
from tests.support import audiences


@pytest.fixture
def run(tmp_path, capsys):
    def run(command, rows, *flags):
        history = audiences.save(rows, tmp_path / "my history.csv")
        with pytest.raises(SystemExit, match=r"^0$"):
            main([command, str(history), *map(str, flags)])
        return " ".join(capsys.readouterr().out.split())

    return run


def rising(days, channel="news", size=500, minutes=180):
    """Plans gain much on these, and autopilot has no time to."""
    return [
        (channel, str(day), audiences.MONDAY + 86400 * day + 60 * m, size * (30 + m) // 200)
        for day in range(days)
        for m in range(0, minutes + 1, 10)
    ]


@pytest.mark.parametrize("flags", [[], ["--plan"], ["--autopilot"]], ids=str)
@pytest.mark.parametrize("days", [1, 4])
def test_a_few_hours_are_too_little_to_tell(run, days, flags):
    said = run("backtest", rising(days), *flags)
    assert f"Too little to tell. This history has {3 * days} hours on air" in said
    assert "at least 24 hours, in 4 or more broadcasts" in said
    assert not re.search("Use |curl", said)


def test_the_json_says_so_too(run):
    warnings = json.loads(run("backtest", rising(1), "--json"))["warnings"]
    assert "Too little to tell" in warnings[-1]


@pytest.mark.slow
def test_train_does_not_advise_a_plan_on_a_few_hours(run, tmp_path):
    said = run("train", rising(3), "--out", tmp_path / "policy.json")
    assert "Too little to tell" in said
    assert "/broadcast" not in said


def evidence(value, width):
    return Evidence(Lift(value, (value - width, value + width)), is_ahead=value > 0)


@pytest.mark.parametrize(
    ("autopilot", "plan", "lead", "way", "words"),
    [
        ((0.1, 0.05), (0.2, 0.05), (0.1, 0.04), "plan", "Use plans: +20.0%"),
        ((0.1, 0.05), (0.2, 0.05), (0.1, 0.11), "autopilot", "the default, autopilot, stands"),
        ((0.1, 0.15), (0.0, 0.05), (-0.1, 0.2), None, "Too close to tell"),
        ((-0.1, 0.2), (0.05, 0.01), (0.15, 0.2), None, "--plan prints how"),
        ((-0.2, 0.01), (0.05, 0.1), (0.25, 0.1), None, "Too close to tell"),
        ((-0.1, 0.2), (-0.1, 0.2), (0.0, 0.2), None, "Neither"),
    ],
)
def test_a_lead_that_may_be_luck_changes_nothing(autopilot, plan, lead, way, words):
    ways = {"autopilot": evidence(*autopilot), "plan": evidence(*plan)}
    verdict = decide(ways, evidence(*lead).lift)
    assert verdict.way == way
    assert words in verdict.text


def test_on_noise_a_lift_is_not_advice(run):
    counts = np.random.default_rng(2).poisson(30, 1000)
    rows = [(*row[:3], count) for row, count in zip(rising(10), counts, strict=False)]
    said = run("backtest", rows, "--plan")
    low, high = map(float, re.search(r"interval (\S+)% to (\S+)%", said).groups())
    assert low < 0 < low + high
    assert "Too close to tell, so the default stands" in said
    assert "curl" not in said


@pytest.mark.slow
def test_the_report_compares_like_with_like_and_names_what_it_shows(run, tmp_path):
    rows = audiences.nights(300, 12, channel="big", every=10) + rising(12, "small", 40)
    # Too short for a plan, and large enough to swing a comparison that left them out.
    rows += [("big", "extra", audiences.MONDAY + 12 * 86400 + 300 * m, 9000) for m in range(5)]
    report = tmp_path / "report.html"
    said = run("backtest", rows, "--report", report, "--currency", "EUR")
    page = html.unescape(re.sub(r"<style>.*</style>|<[^>]+>", " ", report.read_text(), flags=re.S))
    first = f"{datetime.fromtimestamp(audiences.MONDAY, UTC):%F}"
    for text in (said, " ".join(page.split())):
        assert f"my history.csv: channels big and small, {first} to 2025-01-18" in text
        assert "Average lift In total Revenue (EUR)" in text
        assert not re.search(r"\bpolicy\b", text.replace('"policy"', ""), re.IGNORECASE)
        timer = float(re.search(r"Timer ([\d.]+) (?:All three|midroll times)", text)[1])
        for way in ("Autopilot", "Plans"):
            total, revenue = map(float, re.search(rf"{way} \S+% (\S+)% ([\d.]+)", text).groups())
            assert revenue / timer - 1 == pytest.approx(total / 100, abs=0.001)
        average, total = re.search(r"average channel (\S+)% Lift in total (\S+)%", text).groups()
        assert average != total
    assert "Plans left out 1 broadcast" in page
