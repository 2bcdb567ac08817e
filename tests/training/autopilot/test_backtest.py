import json
import re
from datetime import datetime
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from tests.support import audiences
from tests.support.scoring import lift_of, stops_of
from tests.support.tools import run_midroll, system_tool

NAME = "<script>$\\frac{1$&"
FLAGS = "--ads-per-hour", 1.5, "--min-gap-seconds", 1000, "--bank-hours", 8
FLAGS += "--max-gap-seconds", 7200, "--warmup-seconds", 600


@pytest.fixture(scope="module")
def channels():
    """With missed polls, late ones and counts of zero."""
    random = np.random.default_rng(3)
    return {
        name: [
            (name, day, at + random.integers(50), count * (random.random() > 0.03))
            for _, day, at, count in audiences.nights(size, 12, seed=size)
            if random.random() > 0.1
        ]
        for name, size in ((NAME, 20), ("large", 9000))
    }


@pytest.fixture(scope="module")
def history(channels, tmp_path_factory):
    rows = [row for theirs in channels.values() for row in theirs]
    return audiences.save(rows, tmp_path_factory.mktemp("nights") / "history.csv")


@pytest.fixture(scope="module")
def result(history):
    report = history.with_name("report.html")
    done = run_midroll("backtest", history, "--autopilot", *FLAGS, "--json", "--report", report)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def seconds(times):
    return [datetime.fromisoformat(each).timestamp() for each in times]


def test_the_running_service_chooses_the_same_breaks(service, channels, result):
    lifts = []
    for number, tested in enumerate(result["channels"]):
        channel, rows = f"same-on-autopilot-{number}", channels[tested["channel"]]
        reply = service.http.put(f"/v1/channels/{channel}/settings", json=result["settings"])
        reply.raise_for_status()
        stops = stops_of(service, channel, rows)
        assert len(stops) > 30
        assert stops == seconds(tested["breaks"])
        lifts.append(lift_of(rows, stops, 1.5))
    assert result["lift"] == pytest.approx(np.mean(lifts), abs=1e-4)


def test_replay_chooses_them_too(service, history, result):
    done = run_midroll("replay", history, "--autopilot", *FLAGS, "--url", service.url, "--json")
    replayed = json.loads(done.stdout)
    assert seconds(each["starts_at"] for each in replayed["breaks"]) == seconds(
        at for channel in result["channels"] for at in channel["breaks"]
    )
    assert (replayed["lift"], replayed["ads_run"]) == (result["lift"], result["ads"])
    assert replayed["ads_run"] <= replayed["ads"]
    for each in replayed["channels"]:
        root = f"/v1/channels/{quote(each['channel'])}"
        assert service.http.get(f"{root}/settings").json()["autopilot"]
        assert service.http.get(f"{root}/broadcast").status_code == 404


def test_each_gap_and_bank_is_played_by_its_own_rules(history, result):
    busiest = {each["min_gap_seconds"]: each["busiest_hour_ads"] for each in result["by_gap"]}
    assert list(busiest) == [300, 600, 900, 1000, 1800]
    assert busiest[300] > busiest[1000] > busiest[1800] == 2
    flags = "--autopilot", *FLAGS, "--bank-hours", 3, "--json"
    alone = json.loads(run_midroll("backtest", history, *flags).stdout)
    assert result["by_bank"][0]["lift"] == alone["lift"] != result["lift"]


def test_the_terminal_has_the_figures_and_the_command(history, result):
    said = run_midroll("backtest", history, "--autopilot", *FLAGS).stdout
    assert re.search(rf"Ads aired +{result['ads']} ", said)
    assert re.search(rf"busiest hour +{result['busiest_hour_ads']} ", said)
    assert result["commands"][0] in said


@pytest.mark.parametrize("width", [390, 1200])
def test_the_report_is_short_and_fits_the_screen(history, result, width):
    report = history.with_name("report.html")
    assert "<script" not in report.read_text()
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=system_tool("chromium"))
        page = browser.new_page(viewport={"width": width, "height": 800})
        page.goto(report.as_uri())
        assert page.locator("img:visible").count() == 1
        assert page.locator("img:visible").bounding_box()["y"] < 450
        assert page.locator("pre:visible").all_inner_texts() == result["commands"]
        assert page.evaluate("document.body.scrollHeight") < 2000
        for summary in page.locator("summary").all():
            summary.click()
        assert NAME in page.inner_text("body")
        too_wide = "all => all.filter(it => it.scrollWidth > it.clientWidth).length"
        assert page.locator("html, .table").evaluate_all(too_wide) == 0


def test_a_loss_is_a_warning_and_not_advice(tmp_path):
    rows = [(*row[:3], 1000 - 9 * place) for place, row in enumerate(audiences.nights(9, 2))]
    done = run_midroll("backtest", audiences.save(rows, tmp_path / "fading.csv"), "--autopilot")
    assert "loses to a timer" in done.stderr
    assert "curl" not in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["backtest", "--autopilot"], "60 minutes apart, which is too sparse"),
        (["backtest", "--plan", "--bank-hours", 6], "--bank-hours is for autopilot"),
        (["backtest", "--autopilot", "--end", "firm"], "--end is for plans"),
        (["backtest", "--autopilot", "--bank-hours", "nan"], "--bank-hours must be"),
        (["backtest", "--autopilot", "--max-gap-seconds", 1800], "earned every 3600 seconds"),
        (["replay", "--autopilot", "--ads", 3], "--ads is for plans"),
        (["replay", "--ads-per-hour", 3], "--ads-per-hour needs --autopilot"),
    ],
)
def test_a_mistake_gets_a_sentence(service, tmp_path, arguments, cause):
    hourly = audiences.save(audiences.station(50, 2)[::60], tmp_path / "hourly.csv")
    done = run_midroll(*arguments, hourly, "--url", service.url)
    assert (done.returncode, done.stdout) == (1, "")
    assert cause in done.stderr
