"""Setting a channel up, ending its broadcast, exporting its history and deleting it."""

import pytest
from playwright.sync_api import expect

from tests.console.using import field, press
from tests.support.api import ok

pytestmark = pytest.mark.slow


def test_a_streamer_turns_on_autopilot_and_sets_every_bound(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    expect(page.get_by_text("Autopilot is off")).to_be_visible()
    press(page, "Settings")
    field(page, "Autopilot").check()
    page.get_by_role("dialog").get_by_text("More", exact=True).click()
    field(page, "Only at natural pauses").check()
    for label, text in {
        "Ads an hour": "1.5",
        "Bank, in hours": "12",
        "Least gap": "20",
        "Longest gap": "10",
        "Break length": "90",
        "Price of 1,000 viewers": "4.25",
    }.items():
        field(page, label).fill(text)
    press(page, "Save settings")
    expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text("Longest gap:")
    expect(field(page, "Longest gap")).to_be_focused()
    assert studio.read("/settings")["own"] == []

    field(page, "Unit of longest gap").select_option("hours")
    ok(studio.request("PATCH", "/settings", lead_seconds=7))  # someone else, meanwhile
    press(page, "Save settings")
    expect(page.locator("#decider")).to_have_text("Autopilot")
    expect(page.locator("#bank-unit")).to_have_text("of 18 ads")
    settings = studio.read("/settings")
    assert {name: settings[name] for name in settings["own"]} == {
        "autopilot": True,
        "only_at_opportunities": True,
        "ads_per_hour": 1.5,
        "bank_hours": 12,
        "min_gap_seconds": 1200,
        "max_gap_seconds": 36000,
        "break_seconds": 90,
        "cpm": 4.25,
        "lead_seconds": 7,
    }

    press(page, "Settings")
    page.get_by_role("dialog").get_by_text("More", exact=True).click()
    field(page, "Longest gap").fill("")
    field(page, "Ads an hour").fill("5")
    press(page, "Save settings")
    expect(page.locator("#warnings")).to_contain_text("Lower “Ads an hour” or “Least gap”.")
    assert studio.read("/settings")["max_gap_seconds"] is None


def test_every_field_has_help_and_every_dialog_fits_a_phone(page, studio):
    studio.tick(100)
    page.set_viewport_size({"width": 390, "height": 700})
    page.goto(studio.url)
    expect(page.locator("#run")).to_be_visible()
    expect(page.locator("#run")).to_be_enabled()
    for button in page.locator("#channel [data-action]:not(#export):visible").all():
        button.click()
        dialog = page.get_by_role("dialog")
        expect(dialog.locator(".primary")).to_be_in_viewport(ratio=1)
        assert dialog.evaluate("it => it.scrollWidth <= it.clientWidth")
        press(page, "Cancel")
    helps = page.locator(".field [name]").evaluate_all(
        "all => all.map(it => document.getElementById(it.getAttribute('aria-describedby')))"
        ".map(it => it.textContent)"
    )
    assert len(helps) > 20
    assert all(text.endswith(".") for text in helps)


def test_a_channel_is_added_on_autopilot_before_its_first_count(page, studio):
    page.goto(str(studio.http.base_url))
    press(page, "Add a channel")
    field(page, "Name").fill("news")
    press(page, "Continue")
    press(page, "Save settings")
    expect(page.locator("#status")).to_have_text("Not on air yet")
    expect(page.locator("#headline")).to_have_text("Not started")
    assert studio.read("/settings")["autopilot"]


def test_exporting_ending_and_deleting(page, studio):
    studio.name = "<b>café"
    studio.put("/settings", autopilot=True)
    studio.stream([120, 130])
    page.goto(studio.url)
    with page.expect_download() as started:
        press(page, "Export history")
    saved = started.value.path().read_text()
    assert saved.splitlines() == studio.request("GET", "/history?format=csv").text.splitlines()
    assert len(saved.splitlines()) == 3

    press(page, "End broadcast")
    press(page, "End it")
    expect(page.locator("#status")).to_have_text("Ended")
    expect(page.get_by_role("button", name="Run an ad now")).to_be_disabled()
    expect(page.locator("#why-disabled")).to_contain_text("the channel is off air")

    press(page, "Delete channel")
    expect(page.get_by_role("dialog")).to_contain_text("Delete <b>café?")
    press(page, "Cancel")
    assert studio.read()["status"] == "ended"
    press(page, "Delete channel")
    press(page, "Delete for good")
    expect(page.get_by_role("heading", name="No channels yet")).to_be_visible()
    assert studio.request("GET").status_code == 404
