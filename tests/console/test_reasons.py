"""Whatever keeps an ad from running, as a streamer reads it."""

import re
from typing import get_args

import pytest
from playwright.sync_api import expect

from midroll.api.replies import ReasonName
from midroll.schedule.blockers import WORDS
from tests.console.using import press

pytestmark = pytest.mark.slow
JARGON = re.compile(r"belief|threshold|undefined|NaN|null|\b(PUT|PATCH|DELETE)\b|[a-z]_[a-z]")
BRISK = {"autopilot": True, "ads_per_hour": 3, "warmup_seconds": 0}


def not_started(studio):
    studio.put("/broadcast", ads=1, duration_seconds=3600, starts_at=studio.now + 600)


def ended(studio):
    studio.tick(100)
    studio.request("DELETE", "/broadcast")


def stale(studio):
    studio.tick(100, at=studio.now - 400)


def no_ads_left(studio):
    studio.tick(100)


def hold(studio):
    studio.put("/hold", seconds=7200)
    studio.stream([100] * 4)


def warmup(studio):
    studio.put("/settings", **BRISK | {"warmup_seconds": 3000})
    studio.stream([100] * 4)


def gap(studio):
    studio.put("/broadcast", ads=2, duration_seconds=7200)
    studio.tick(100)
    studio.request("POST", "/breaks")
    studio.tick(100, after=400)


def with_an_ad_in_the_bank(studio, viewers=100, **settings):
    studio.put("/settings", **BRISK | settings)
    studio.put("/hold", seconds=1800)
    studio.stream([viewers] * 5)
    studio.request("DELETE", "/hold")


def unknown_count(studio):
    with_an_ad_in_the_bank(studio)
    studio.tick(None, after=30)


def audience_drop(studio):
    with_an_ad_in_the_bank(studio, 1000)
    studio.tick(50, after=30)


def audience_spike(studio):
    with_an_ad_in_the_bank(studio)
    studio.tick(90_000, after=30)


def no_audience(studio):
    with_an_ad_in_the_bank(studio, 1)
    studio.stream([0] * 3)


def no_opportunity(studio):
    with_an_ad_in_the_bank(studio, only_at_opportunities=True)
    studio.tick(100, after=30)


def below_threshold(studio):
    studio.put("/settings", autopilot=True)
    studio.stream([1000, 1001] * 15, every=900)
    studio.stream([800, 600, 500, 500, 500, 500], every=900)


def manual(studio):
    studio.tick(100)
    studio.request("POST", "/breaks")


def threshold(studio):
    with_an_ad_in_the_bank(studio)
    studio.tick(180, after=30)


def deadline(studio):
    with_an_ad_in_the_bank(studio, max_gap_seconds=1200)
    studio.tick(70, after=30)


def max_ads(studio):
    studio.put("/settings", **BRISK, max_ads=3, window_seconds=3600, min_gap_seconds=60)
    studio.put("/hold", seconds=7200)
    studio.stream([100, 101] * 4, every=900)
    for _ in range(3):
        studio.request("POST", "/breaks")
        studio.tick(100, after=120)
    studio.request("DELETE", "/hold")
    studio.tick(180, after=30)


def shadow(studio):
    """Only its tick is given this reason."""
    with_an_ad_in_the_bank(studio, shadow=True, ads_per_hour=6, min_gap_seconds=300)
    return studio.tick(180, after=30)


def measuring(studio):
    studio.put("/settings", **BRISK, measure=1)
    assert any(
        studio.tick(100 + 10 * step, after=240)["reason"] == "measuring" for step in range(400)
    )


ANSWERS = {
    not_started: "Not started The broadcast is planned for",
    ended: "The broadcast has ended",
    stale: "Viewer counts come too late The last is 6 min",
    no_ads_left: "The next ad is not earned yet",
    hold: "Ads are on hold None will start by itself for another 1 h",
    warmup: "Warming up No ads run in the first 50 min.",
    gap: "Too soon after the last ad Breaks start at least 15 min apart.",
    unknown_count: "The viewer count is unknown",
    audience_drop: "A fall to 50 viewers may be a glitch",
    audience_spike: "The audience has leapt suddenly",
    no_audience: "Nobody is watching",
    no_opportunity: "Waiting for a natural pause",
    below_threshold: "Saving ads for a larger audience 500 are watching, against a usual",
    max_ads: "The cap on ads is reached You allow 3 breaks in any 1 h.",
    shadow: "An ad would have run lately This channel is in shadow",
    measuring: "A coin toss put this ad off",
    manual: "An ad is due now Someone asked for this break.",
    threshold: "An ad is due now This moment is worth more",
    deadline: "An ad is due now Waiting any longer",
}


def test_every_reason_is_explained_without_jargon(page, studio):
    # `late` is said only of a tick, to its sender.
    assert {scene.__name__ for scene in ANSWERS} == set(get_args(ReasonName)) - {"late"}
    for scene, answer in ANSWERS.items():
        studio.name = scene.__name__.replace("_", " ").replace("threshold", "bar")
        studio.put("/settings", **BRISK)
        assert (scene(studio) or studio.read("/decision"))["reason"] == scene.__name__
        page.goto(studio.url)
        expect(page.locator("#name")).to_have_text(studio.name)
        expect(page.locator("#decision")).to_contain_text(answer)
        assert not JARGON.search(page.locator("body").inner_text())


def test_a_hold_is_named_before_an_empty_bank(page, studio):
    studio.put("/settings", autopilot=True)
    studio.tick(100)
    studio.put("/hold", seconds=600)
    assert studio.read("/decision")["reason"] == "no_ads_left"
    page.goto(studio.url)
    expect(page.locator("#decision")).to_contain_text("Ads are on hold")
    expect(page.locator("#explanation")).to_contain_text("Ads resume at")


def test_a_warning_goes_with_its_cause(page, studio):
    studio.put("/settings", autopilot=True)
    page.goto(studio.url)
    press(page, "Hold ads")
    press(page, "Hold")
    expect(page.locator("#remarks")).to_contain_text("has never ticked")
    studio.put("/hold", seconds=86400)
    studio.tick(100)
    expect(page.locator("#warnings")).to_contain_text("on hold for over six hours")
    expect(page.locator("#remarks li")).to_have_count(0)
    press(page, "Lift hold")
    expect(page.locator("#warnings li")).to_have_count(0)


def test_a_silent_channel_is_not_shown_as_live(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    expect(page.locator(".live")).to_have_count(2)  # its tag, and its dot in the list
    studio.now += 400
    expect(page.locator("#status")).to_have_text("Silent")
    expect(page.locator("#headline")).to_have_text("Viewer counts have stopped")
    expect(page.locator(".live")).to_have_count(0)
    studio.tick(100)
    expect(page.locator("#status")).to_have_text("Live")


def test_a_channel_that_ticks_every_15_minutes_is_silent_only_when_one_is_missed(page, studio):
    for _ in range(3):
        studio.tick(100, after=900)
    studio.now += 800
    page.goto(studio.url)
    expect(page.locator("#status")).to_have_text("Live")
    expect(page.locator("#headline")).to_have_text("Waiting for the next viewer count")
    studio.now += 600
    expect(page.locator("#status")).to_have_text("Silent")


def test_an_ad_that_waits_for_the_end_of_a_track_stays_in_sight(page, studio):
    studio.put("/settings", autopilot=True, only_at_opportunities=True)
    studio.tick(100)
    page.goto(studio.url)
    page.locator("#run").click()
    expect(page.locator("#run-detail")).to_contain_text("starts at the next pause")
    page.keyboard.press("Escape")
    studio.request("POST", "/breaks")
    studio.tick(100, after=120)
    expect(page.locator("#headline")).to_have_text("An ad is waiting for a pause")
    expect(page.locator("#bank-card")).to_contain_text("0.5 ads owed")


def test_a_plan_that_has_run_out_says_what_to_do_and_doing_it_works(page, studio):
    studio.put("/broadcast", ads=1, duration_seconds=1800, end="firm")
    studio.stream([100] * 9)
    page.goto(studio.url)
    for place in ("#warnings", "#channels .trouble"):
        expect(page.locator(place)).to_contain_text("The plan has run out")
    expect(page.locator("#warnings")).to_contain_text("Edit the plan to start a new budget")
    press(page, "Edit plan")
    expect(page.get_by_label("Start a new budget")).to_be_checked()
    press(page, "Save plan")
    expect(page.locator("#budget")).to_contain_text("1 of 1 ad left")
    expect(page.locator("#warnings li")).to_have_count(0)
    assert "stop" in [decision["action"] for decision in studio.stream([100] * 7)]


def test_no_blocker_speaks_of_requests_or_field_names(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    expect(page.locator("#name")).to_be_visible()
    translate = "async (texts) => texts.map((await import('./console/words.js')).inPlainWords)"
    assert [it for it in page.evaluate(translate, list(WORDS.values())) if JARGON.search(it)] == []


@pytest.mark.parametrize("known", [True, False], ids=["a channel", "no channel yet"])
def test_a_failing_relay_shows_its_last_error_as_text(page, studio, known):
    error = "Sign in again. <img src=x> min_gap_seconds"
    if known:
        studio.tick(100)
    studio.put("/relay", state="failing", source="twitch", sink="twitch", last_error=error)
    page.goto(studio.url)
    for place in ("#relay", "#channels .trouble"):
        expect(page.locator(place)).to_be_visible()
        expect(page.locator(place)).to_contain_text("Relay failing")
        expect(page.locator(place)).to_contain_text(error)
    expect(page.locator("main img")).to_have_count(0)


def test_a_relay_that_stops_reporting_is_not_shown_as_working(page, studio):
    studio.tick(100)
    studio.put("/relay", state="live", source="twitch", sink="twitch")
    page.goto(studio.url)
    expect(page.locator("#relay")).to_contain_text("Relay working Counts from twitch.")
    studio.tick(100, after=200)
    expect(page.locator("#relay-state")).to_have_text("Relay not heard from")
    expect(page.locator("#channels .trouble")).to_have_text("Relay not heard from")
