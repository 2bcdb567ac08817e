"""Shadow and trials, as an owner reads them."""

import pytest
from playwright.sync_api import expect

from midroll.common.settings import DECLARED
from tests.console.using import press
from tests.support.api import ok

pytestmark = pytest.mark.slow
MINUS = "\N{MINUS SIGN}"


def test_a_shadow_channel_says_what_it_would_have_earned_and_can_go_live(page, studio):
    studio.put("/settings", autopilot=True, shadow=True, ads_per_hour=2)
    studio.stream([1000, 1010] * 10, every=900)
    earned = studio.read()["autopilot"]["comparison"]["revenue"]
    assert earned > 0
    page.goto(studio.url)
    expect(page.locator(".tag.shadow:visible")).to_have_count(2)  # in the list too
    expect(page.locator("#shadow-detail")).to_contain_text(f"would have earned US${earned:.2f}")
    expect(page.locator("#comparison-title")).to_contain_text("Would have earned")
    press(page, "Run an ad now")
    expect(page.locator("#run-detail")).to_contain_text("is a real one")
    press(page, "Cancel")

    press(page, "Go live")
    press(page, "Run real ads")
    expect(page.locator(".tag.shadow:visible")).to_have_count(0)
    assert not studio.read("/settings")["shadow"]


def test_a_young_trial_names_the_arm_and_how_many_channels_would_do(page, studio):
    studio.put("/settings", autopilot=True, holdout=1, group="tier 1")
    studio.tick(100)
    needed = ok(studio.http.get("/v1/trial", params={"group": "tier 1"}))["channels_needed"]
    page.goto(studio.url)
    expect(page.locator("#decider")).to_have_text("Timer, for a trial")
    expect(page.locator("#headline")).to_have_text("Waiting for the timer")
    card = page.locator("#channel-trial")
    expect(card).to_contain_text("Trial in the group tier 1")
    expect(card).to_contain_text("Revenue: too early to tell; watch time: too early to tell.")
    expect(card).to_contain_text(f"About {needed} channels would")
    expect(page.get_by_text("Still there")).to_have_count(0)


def test_a_trial_reads_as_a_sentence_with_a_picture_and_names_a_remedy_for_a_loss(page, studio):
    """The service's reply, with chosen figures in place of days of a fleet's ticks."""
    figures = {"revenue_lift": {"estimate": 0.21, "low": 0.09, "high": 0.33}}
    trial = ok(studio.http.get("/v1/trial")) | {"channels": {"autopilot": 30, "timer": 28}}
    page.route("**/v1/trial?*", lambda route: route.fulfill(json=trial | figures))
    studio.tick(100)
    page.goto(studio.home)
    card = page.locator("#books-trial")
    expect(card).to_contain_text("Revenue +21% (+9 to +33); watch time: too early to tell.")
    expect(card.locator(".trial-advice li")).to_have_count(0)
    scale, span = (card.locator(part).bounding_box() for part in (".interval", ".span"))
    zero = scale["x"] + scale["width"] / 2
    assert (span["x"] - zero) / (span["x"] + span["width"] - zero) == pytest.approx(9 / 33, 0.02)

    figures["watch_time_change"] = {"estimate": -0.06, "low": -0.11, "high": -0.004}
    figures["viewers_lost"] = {"estimate": 0.02, "low": -0.02, "high": 0.06}
    page.reload()
    expect(card).to_contain_text(f"watch time {MINUS}6% ({MINUS}11 to {MINUS}0.4)")
    expect(card.locator("b")).to_have_text(["Better", "Worse", "Could be either"])
    expect(card.locator(".trial-advice")).to_contain_text(DECLARED["max_ads"].label)
    expect(card.locator(".trial-advice")).not_to_contain_text(DECLARED["break_seconds"].label)
