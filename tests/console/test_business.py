"""The revenue page, against books whose right answers are known."""

import csv
from datetime import UTC, datetime

import pytest
from playwright.sync_api import expect

from tests.console.using import clocked_service, press
from tests.support.api import ok

pytestmark = pytest.mark.slow


def at(*moment):
    return round(datetime(*moment, tzinfo=UTC).timestamp())


def air(studio, name, moment, viewers):
    """One break, worth `viewers` / 100, in a broadcast whose timer meets 600 viewers."""
    studio.name, studio.now = name, moment
    studio.put("/broadcast", id=str(moment), ads=1, duration_seconds=1200, end="firm")
    studio.tick(viewers)
    entry = ok(studio.request("POST", "/breaks"))
    studio.stream([600] * 3)
    studio.request("DELETE", "/broadcast")
    return entry


@pytest.fixture
def tokyo(redis_url):
    """It is 1 April there, and still March in UTC."""
    with clocked_service(redis_url, timezone="Asia/Tokyo", currency="EUR") as studio:
        studio.now = at(2026, 3, 1)
        for studio.name, group in {"news": "talk", "=jazz": "music"}.items():
            studio.put("/settings", group=group)
        paid = air(studio, "news", at(2026, 3, 10, 9), 1000)
        studio.patch(f"/breaks/{paid['id']}", status="aired", revenue=8, impressions=800)
        air(studio, "=jazz", at(2026, 3, 20, 9), 900)
        air(studio, "news", at(2026, 3, 31, 16), 700)
        yield studio


def test_it_opens_on_the_period_in_the_services_currency_and_days(page, tokyo):
    page.goto(tokyo.home)
    expect(page.locator("#period-note")).to_have_text("3 Mar 2026 to 1 Apr 2026, Asia/Tokyo time")
    expect(page.locator("#total-revenue")).to_have_text("€24.00")
    expect(page.locator("#day-columns li")).to_have_count(30)

    page.get_by_label("Period").select_option("Last month")
    expect(page.locator("#total-revenue")).to_have_text("€17.00")
    expect(page.locator("#total-lift")).to_have_text("+58.3%")  # 19 against 12, both estimates
    expect(page.locator("#reports-note")).to_contain_text("80% of the €10.00 estimated")
    expect(page.locator("#top-channels tr")).to_have_text(["=jazz€9.00+50.0%", "news€8.00+66.7%"])
    expect(page.locator("#top-groups a")).to_have_text(["music", "talk"])
    page.locator("#day-columns li").nth(9).hover()
    expect(page.locator("#day-readout")).to_contain_text("10 Mar: €8.00, of which €8.00 is report")
    heights = page.locator("#day-columns .estimated").evaluate_all(
        "all => all.map(it => it.offsetHeight)"
    )
    assert [day + 1 for day, height in enumerate(heights) if height] == [20]

    page.locator("#top-groups").get_by_text("talk").click()
    page.reload()
    expect(page.locator("#total-revenue")).to_have_text("€8.00")
    expect(page.locator("#top-channels a")).to_have_text(["news"])


def test_a_months_end_on_a_phone(page, tokyo):
    page.set_viewport_size({"width": 340, "height": 700})
    page.goto(tokyo.home)
    page.get_by_label("Period").select_option("Other dates")
    page.get_by_label("First day").fill("2026-03-01")
    page.get_by_label("Last day").fill("2026-03-31")
    expect(page.locator("#total-note")).to_have_text("€9.00 of it is an estimate")
    assert page.evaluate("document.documentElement.scrollWidth") == 340

    payout = {"channel": "=jazz", "day": "2026-03-20", "revenue": 7.5}
    ok(tokyo.http.post("/v1/reports", json={"reports": [payout]}))
    expect(page.locator("#total-note")).to_have_text("All of it is reported")
    press(page, "Download CSV")
    page.get_by_label("One row for each").select_option("Group")
    with page.expect_download() as started:
        press(page, "Download")
    assert started.value.suggested_filename == "revenue-by-group-2026-03-01-to-2026-03-31.csv"
    rows = csv.DictReader(started.value.path().read_text("utf-8-sig").splitlines())
    assert {row["group"]: float(row["revenue"]) for row in rows} == {"music": 7.5, "talk": 8}


def test_behind_for_now_reads_plainly_with_the_ads_saved(page, studio):
    studio.put("/settings", autopilot=True, ads_per_hour=2)
    studio.stream([1000, 1010] * 20, every=900)
    studio.stream(range(800, 400, -20), every=900)
    autopilot = studio.read()["autopilot"]
    said = f"Behind for now, with {int(autopilot['ads_in_bank'])} ads saved"
    lift = autopilot["comparison"]["lift"]
    assert lift < 0 < autopilot["comparison"]["lift_per_ad"]

    page.goto(studio.home)
    expect(page.locator("#total-standing")).to_have_text(said)
    page.locator("#top-channels a").click()
    expect(page.locator("#lift-note")).to_have_text(said)
    expect(page.locator("#lift")).to_have_text(f"\N{MINUS SIGN}{-lift:.1%}")


def test_a_shadow_channels_real_ads_do_not_flatter_the_lift(page, studio):
    air(studio, "news", studio.now, 900)
    studio.name = "watched"
    studio.put("/settings", autopilot=True, shadow=True)
    studio.tick(5000)
    ok(studio.request("POST", "/breaks", started_at=studio.now))
    page.goto(studio.home)
    expect(page.locator("#total-revenue")).to_have_text("US$59.00")
    expect(page.locator("#total-lift")).to_have_text("+50.0%")
    expect(page.locator("#total-lift-note")).to_contain_text("US$50.00 from breaks in shadow")


def test_days_up_to_an_upgrade_are_left_out_of_the_lift(page, tokyo):
    """The service's reply, changed as if the books had begun on 20 March."""

    def upgraded(route):
        reply = route.fetch().json()
        reply["rows"][0] |= {"timer_revenue": 0, "hours_on_air": 0}
        route.fulfill(json=reply | {"warnings": ["Some of this is from before the upgrade."]})

    page.route("**/v1/revenue?*by=day*", upgraded)
    page.goto(tokyo.home)
    expect(page.locator("#total-lift")).to_have_text("+16.7%")  # 1 April alone
    expect(page.locator("#books-warnings")).to_contain_text("before the upgrade")
    page.unroute_all(behavior="ignoreErrors")


def test_a_revised_break_shows_what_it_was(page, studio):
    entry = air(studio, "news", studio.now, 1000)
    for revenue in (8, 6.5):
        studio.patch(f"/breaks/{entry['id']}", status="aired", revenue=revenue)
    page.goto(studio.url)
    expect(page.locator("#breaks tr")).to_contain_text(["$6.50 reported", "Revised at"])
    expect(page.locator("#breaks .revision")).to_contain_text("$8.00")
