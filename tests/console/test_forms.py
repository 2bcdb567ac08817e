"""Forms follow from the declarations, start from what holds, and speak in their own units."""

import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from midroll.api.routes import console
from midroll.common.settings import DECLARED
from midroll.schedule.settings import Defaults
from tests.console.using import alert, field, press

pytestmark = pytest.mark.slow


def unfold(page):
    page.get_by_role("dialog").get_by_text("More", exact=True).click()


def test_a_newly_declared_setting_is_in_the_form(page, studio, monkeypatch):
    new = replace(DECLARED["min_gap_seconds"], name="nap_seconds", label="Nap", help="A short one.")
    monkeypatch.setattr(console, "DECLARED", {**DECLARED, new.name: new})
    monkeypatch.setattr(Defaults, new.name, 120, raising=False)
    studio.tick(100)
    page.goto(studio.url)
    press(page, "Settings")
    labels = [setting.label for setting in console.DECLARED.values()]
    expect(page.locator("#settings-dialog label")).to_have_count(len(labels))
    assert sorted(page.locator("#settings-dialog label").all_text_contents()) == sorted(labels)
    expect(field(page, "Nap")).to_have_accessible_description("A short one.")
    expect(field(page, "Nap")).to_have_attribute("placeholder", "2")
    field(page, "Nap").fill("5")
    with page.expect_request(lambda request: request.method == "PATCH") as sent:
        press(page, "Save settings")
    assert sent.value.post_data_json == {"nap_seconds": 300}


def test_a_new_plan_starts_from_the_settings_and_not_from_the_last_plan(page, studio):
    studio.put("/settings", cpm=4, ads_per_hour=2)
    studio.put("/broadcast", ads=3, duration_seconds=9000, end="firm", cpm=50, break_seconds=180)
    studio.tick(100)
    studio.request("DELETE", "/broadcast")
    page.goto(studio.url)
    press(page, "Plan a broadcast")
    unfold(page)
    expect(field(page, "Price of 1,000 viewers")).to_have_value("4")
    press(page, "Save plan")
    expect(page.locator("#status")).to_have_text("Planned")
    plan = studio.read("/broadcast")
    shown = {"ads": 2, "duration_seconds": 3600, "end": "estimated", "cpm": 4, "break_seconds": 60}
    assert {name: plan[name] for name in shown} == shown


def test_a_form_forgets_what_was_cancelled_and_follows_what_others_change(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    press(page, "Settings")
    field(page, "Ads an hour").fill("3")
    press(page, "Cancel")
    press(page, "Settings")
    expect(field(page, "Ads an hour")).to_have_value("1")
    field(page, "Least gap").fill("10")
    studio.patch("/settings", ads_per_hour=2, min_gap_seconds=1200)
    expect(field(page, "Ads an hour")).to_have_value("2")
    expect(field(page, "Least gap")).to_have_value("10")


def test_an_emptied_field_of_a_plan_takes_the_channels_setting(page, studio):
    studio.put("/settings", min_gap_seconds=600)
    studio.put("/broadcast", ads=1, duration_seconds=7200, min_gap_seconds=1800, cpm=50)
    page.goto(studio.url)
    press(page, "Edit plan")
    unfold(page)
    for label in ("Least gap", "Price of 1,000 viewers"):
        field(page, label).fill("")
    expect(field(page, "Least gap")).to_have_attribute("placeholder", "10")
    press(page, "Save plan")
    expect(page.get_by_role("dialog")).to_be_hidden()
    plan = studio.read("/broadcast")
    assert (plan["min_gap_seconds"], plan["cpm"]) == (600, 10)


@pytest.mark.parametrize(
    ("label", "text", "said"),
    [
        ("Warm-up", "-1", "Warm-up: give at least 0 minutes."),
        ("Warm-up", "1e", "Warm-up: give a number."),
        ("Warm-up", "99999", "Warm-up: give at most 44,640 minutes."),
        ("Share on a timer", "150", "Share on a timer: give at most 100%."),
        ("Longest gap", "20", "every 60 minutes, so one cannot be due every 20 minutes; give at"),
    ],
)
def test_a_bad_field_is_unfolded_and_refused_in_its_own_unit(page, studio, label, text, said):
    studio.put("/settings", autopilot=True)
    page.goto(studio.url)
    press(page, "Settings")
    unfold(page)
    field(page, label).clear()
    field(page, label).press_sequentially(text)
    unfold(page)
    expect(field(page, label)).to_be_hidden()
    press(page, "Save settings")
    expect(alert(page)).to_contain_text(said)
    expect(alert(page)).not_to_contain_text(re.compile("seconds|3,?600"))
    expect(field(page, label)).to_be_focused()
    assert studio.read("/settings")["own"] == ["autopilot"]


def test_the_cap_is_offered_in_plain_words(page, studio):
    studio.put("/settings", autopilot=True)
    page.goto(studio.url)
    press(page, "Settings")
    field(page, DECLARED["max_ads"].label).fill("6")
    field(page, DECLARED["window_seconds"].label).fill("4")
    expect(page.locator("#settings-summary")).to_contain_text("never more than 6 in any 4 h")
    press(page, "Save settings")
    expect(page.locator("#plan")).to_contain_text("6 in any 4 h")
    settings = studio.read("/settings")
    assert (settings["max_ads"], settings["window_seconds"]) == (6, 4 * 3600)
