"""A channel's figures, against audiences whose right answers are known."""

import pytest
from playwright.sync_api import expect

from tests.console.using import press
from tests.support.api import EAGER, ok

pytestmark = pytest.mark.slow


def test_autopilots_bank_audience_and_last_hour(page, studio):
    studio.put("/settings", autopilot=True, ads_per_hour=2, bank_hours=10)
    studio.tick(1000)
    page.goto(studio.url)
    expect(page.locator("#bank-card")).to_contain_text("0.5 of 20 ads")
    expect(page.locator("#lift")).to_have_text("Too early to tell")

    studio.stream([1000] * 60, every=600)
    expect(page.locator("#usual")).to_have_text("As usual")
    expect(page.locator("#last-hour")).to_have_text("2")
    lift = studio.read()["autopilot"]["comparison"]["lift"]
    expect(page.locator("#lift")).to_contain_text(f"{abs(lift):.1%}")
    expect(page.locator("#comparison-note")).to_contain_text("Since autopilot began")

    studio.tick(1500, after=60)
    excess = 1500 / studio.read()["autopilot"]["usual_viewers"] - 1
    assert 0.4 < excess < 0.6
    expect(page.locator("#usual-card")).to_contain_text(f"{excess:.0%} above")


def test_being_ahead_of_the_timer_in_ads_is_no_lift(page, studio):
    ok(studio.http.put("/v1/policies/eager", json=EAGER))
    terms = {"min_gap_seconds": 60, "warmup_seconds": 0, "policy": "eager"}
    studio.put("/broadcast", ads=4, duration_seconds=7200, end="firm", **terms)
    studio.put("/hold", seconds=7200)
    studio.tick(100)
    for _ in range(4):
        studio.tick(100, after=800)
        ok(studio.request("POST", "/breaks"))
    page.goto(studio.url)
    expect(page.locator(".race")).to_contain_text("4 ads")
    expect(page.locator("#lift")).to_have_text("Too early to tell")


def test_a_finished_broadcast_is_compared_with_the_timer(page, studio):
    studio.put("/broadcast", ads=1, duration_seconds=1200, end="firm")
    studio.tick(1000)
    ok(studio.request("POST", "/breaks"))
    studio.stream([600] * 3)
    studio.request("DELETE", "/broadcast")
    page.goto(studio.url)
    expect(page.locator(".race b")).to_have_text(["US$10.00", "US$6.00"])
    expect(page.locator("#lift")).to_have_text("+66.7%")

    press(page, "Plan a broadcast")
    press(page, "Save plan")
    expect(page.locator("#status")).to_have_text("Planned")
    expect(page.locator("#broadcasts tr")).to_contain_text(["US$10.00US$6.00+66.7%"])
