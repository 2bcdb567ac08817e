"""A channel's figures, against audiences whose right answers are known."""

from playwright.sync_api import expect

from tests.console.using import press
from tests.support.api import EAGER, ok


def test_autopilots_bank_audience_and_last_hour(page, studio):
    studio.put("/settings", autopilot=True, ads_per_hour=2, bank_hours=10)
    studio.tick(1000)
    page.goto(studio.url)
    expect(page.locator("#bank-card")).to_contain_text("0.5 of 20 ads")
    expect(page.locator("#lift")).to_have_text("Too early to tell")
    expect(page.locator("#staying-unit")).to_have_text("not measured yet")

    studio.stream([1000] * 60, every=600)
    expect(page.locator("#usual")).to_have_text("As usual")
    expect(page.locator("#last-hour")).to_have_text("2")
    expect(page.locator("#lift")).to_have_text("0.0%")
    expect(page.locator("#lift-note")).to_have_text("for each ad, since autopilot began")

    studio.tick(1500, after=60)
    excess = 1500 / studio.read()["autopilot"]["usual_viewers"] - 1
    assert 0.4 < excess < 0.6
    expect(page.locator("#usual-card")).to_contain_text(f"{excess:.0%} above")


def test_each_break_shows_who_was_still_there_five_minutes_after_it(page, studio):
    studio.put("/settings", autopilot=True, ads_per_hour=0.1)
    studio.tick(1000)
    ok(studio.request("POST", "/breaks"))
    studio.stream([980, 960, 940, 920, 900, 800, 790], every=60)  # it ends after the first
    page.goto(studio.url)
    expect(page.locator("#staying")).to_have_text("80%")
    expect(page.locator("#breaks tr")).to_contain_text(["1,00080%10.00 estimated"])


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
    studio.request("DELETE", "/broadcast")
    expect(page.locator("#lift")).to_have_text("0.0%")


def test_a_finished_broadcast_is_compared_with_the_timer(page, studio):
    studio.put("/broadcast", ads=1, duration_seconds=1200, end="firm")
    studio.tick(1000)
    ok(studio.request("POST", "/breaks"))
    studio.stream([600] * 3)
    studio.request("DELETE", "/broadcast")
    page.goto(studio.url)
    expect(page.locator(".race b")).to_have_text(["10.00", "6.00"])
    expect(page.locator("#lift")).to_have_text("+66.7%")

    press(page, "Plan a broadcast")
    press(page, "Save plan")
    expect(page.locator("#status")).to_have_text("Planned")
    expect(page.locator("#broadcasts tr")).to_contain_text(["10.006.00+66.7%"])
