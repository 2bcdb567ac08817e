"""A dialog acts on the state that is true when its button is pressed, however slow the service."""

import re

import pytest
from playwright.sync_api import expect

from tests.console.using import Delay, alert, button, field, press
from tests.support.api import ok

pytestmark = pytest.mark.slow


def plan_an_ad_free_hour(studio):
    studio.put("/settings", autopilot=True, ads_per_hour=4, min_gap_seconds=600)
    studio.put("/broadcast", ads=0, duration_seconds=3600, end="firm")
    studio.tick(100)


def test_a_plan_that_ends_under_its_open_dialog_cannot_be_saved(page, studio):
    plan_an_ad_free_hour(studio)
    page.goto(studio.url)
    press(page, "Edit plan")
    field(page, "Length").fill("2")
    studio.stream([100, 101, 102, 103, 104], every=900)
    expect(alert(page)).to_contain_text("This plan is over")
    expect(button(page, "Save plan")).to_be_disabled()
    assert studio.read("/broadcast")["decided_by"] == "autopilot"


def test_a_plan_that_ends_while_its_edit_is_on_the_way_is_not_replaced(page, studio):
    plan_an_ad_free_hour(studio)
    page.goto(studio.url)
    slow = Delay(page, "PATCH", "/broadcast")
    press(page, "Edit plan")
    field(page, "Length").fill("2")
    press(page, "Save plan")
    slow.wait()
    studio.stream([100, 101, 102, 103, 104], every=900)
    slow.release()
    expect(alert(page)).to_contain_text("over")
    assert studio.read("/broadcast")["decided_by"] == "autopilot"


def test_a_new_plan_does_not_replace_one_made_meanwhile(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    press(page, "Plan a broadcast")
    expect(button(page, "Save plan")).to_be_enabled()
    studio.put("/broadcast", id="theirs", ads=0, end="open")
    expect(alert(page)).to_contain_text("has been given a plan meanwhile")
    expect(button(page, "Save plan")).to_be_disabled()


def test_ending_a_broadcast_never_ends_the_one_after_it(page, studio):
    studio.put("/broadcast", id="first", ads=1, duration_seconds=3600)
    studio.tick(100)
    page.goto(studio.url)
    slow = Delay(page, "DELETE", "/broadcast")
    press(page, "End broadcast")
    press(page, "End it")
    slow.wait()
    studio.put("/broadcast", id="second", ads=1, duration_seconds=3600)
    slow.release()
    expect(alert(page)).to_contain_text("over")
    assert studio.read("/broadcast")["id"] == "second"


@pytest.mark.parametrize(("opener", "saver"), [("Settings", "Save settings"), ("Hold ads", "Hold")])
def test_a_dialog_does_not_bring_back_a_deleted_channel(page, studio, opener, saver):
    studio.tick_all(["news", "other"])
    page.goto(studio.url)
    press(page, opener)
    expect(button(page, saver)).to_be_enabled()
    reads = Delay(page, "GET", "/channels/news")  # so that no poll tells the page first
    ok(studio.request("DELETE"))
    press(page, saver)
    reads.release()
    expect(alert(page)).to_have_text("This channel has been deleted.")
    assert studio.request("GET").status_code == 404


def test_a_slow_ad_cannot_be_cancelled_or_run_twice(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    slow = Delay(page, "POST", "/breaks")
    press(page, "Run an ad now")
    press(page, "Run it")
    slow.wait()
    expect(page.get_by_role("dialog").get_by_role("button", disabled=True)).to_have_count(2)
    for key in ("Escape", "Escape", "Escape", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_be_visible()
    slow.release()
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert len(studio.read("/breaks")["breaks"]) == 1


def test_the_offer_of_an_ad_follows_the_channel(page, studio):
    studio.tick(100)
    page.goto(studio.url)
    press(page, "Run an ad now")
    expect(page.locator("#run-detail")).to_contain_text("A break of 1 min starts at once")
    studio.patch("/settings", break_seconds=90)
    expect(page.locator("#run-detail")).to_contain_text("A break of 1 min 30 s")
    studio.now += 400
    expect(alert(page)).to_have_text("No ad can run while counts have stopped.")
    expect(button(page, "Run it")).to_be_disabled()
    studio.tick(100)
    expect(button(page, "Run it")).to_be_enabled()


def test_a_slow_dialog_does_not_open_over_another_channel(page, studio):
    studio.tick_all(["news", "sport"])
    page.goto(studio.url)
    slow = Delay(page, "GET", "/policies")
    press(page, "Settings")
    slow.wait()
    page.get_by_role("link", name="sport").click()
    expect(page.locator("#name")).to_have_text("sport")
    slow.release()
    expect(button(page, "Settings")).not_to_have_attribute("aria-busy", "true")
    expect(page.get_by_role("dialog")).to_be_hidden()


def test_adding_a_name_that_exists_opens_that_channel_unchanged(page, studio):
    studio.tick(100)
    page.goto(studio.home)
    press(page, "Add a channel")
    field(page, "Name").fill(" news ")
    press(page, "Continue")
    expect(page.locator("#name")).to_have_text("news")
    expect(page.locator("#remarks")).to_contain_text("exists already")
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert studio.read("/settings")["own"] == []


def test_a_channel_that_appears_while_it_is_being_added_is_left_alone(page, studio):
    page.goto(studio.home)
    press(page, "Add a channel")
    field(page, "Name").fill("news")
    press(page, "Continue")
    expect(field(page, "Autopilot")).to_be_checked()
    studio.put("/settings", cpm=3)
    press(page, "Save settings")
    expect(page.locator("#remarks")).to_contain_text("exists already")
    assert studio.read("/settings")["own"] == ["cpm"]


@pytest.mark.parametrize(
    ("label", "text"), [("Bank, in hours", "2"), ("Ads an hour", "0.1")], ids=["bank", "pace"]
)
def test_it_asks_before_saved_ads_vanish(page, studio, label, text):
    studio.save_ads(9)
    page.goto(studio.url)
    press(page, "Settings")
    page.get_by_role("dialog").get_by_text("More", exact=True).click()
    field(page, label).fill(text)
    press(page, "Save settings")
    expect(page.get_by_role("heading", name="Lose 7 saved ads?")).to_be_visible()
    press(page, "Go back")
    expect(field(page, label)).to_have_value(text)
    assert studio.read()["autopilot"]["ads_in_bank"] == pytest.approx(9.5)

    press(page, "Save settings")
    press(page, "Save and lose them")
    expect(page.get_by_role("dialog")).to_have_count(0)
    assert studio.read()["autopilot"]["ads_in_bank"] < 3


def test_no_ads_until_this_broadcast_ends_in_one_step(page, studio):
    studio.put("/settings", autopilot=True, ads_per_hour=3, max_gap_seconds=1200)
    studio.tick(100)
    page.goto(studio.url)
    press(page, "No ads until this broadcast ends")
    press(page, "Stop the ads")
    expect(page.locator("#decision")).to_contain_text("is ad-free No ads run until it ends.")
    assert {it["action"] for it in studio.stream(range(100, 132), every=900)} == {"continue"}

    press(page, "Bring ads back")
    press(page, "Bring them back")
    expect(page.locator("#status")).to_have_text("Ended")
    assert "stop" in {it["action"] for it in studio.stream(range(100, 106), every=900)}


def test_an_ad_free_plan_with_an_end_says_when_ads_resume(page, studio):
    studio.put("/settings", autopilot=True)
    studio.tick(100)
    page.goto(studio.url)
    press(page, "Plan a broadcast")
    field(page, "Ads").fill("0")
    field(page, "Length").fill("2")
    expect(page.locator("#plan-summary")).to_contain_text("Ads resume 2 h after")
    press(page, "Save plan")
    expect(page.locator("#explanation")).to_contain_text("2 h after the next viewer count")
    studio.tick(100, after=1)
    resumes = re.compile(r"Ads resume at .*\d\d:\d\d.*, in 2\sh, even if the show runs over")
    expect(page.locator("#explanation")).to_contain_text(resumes)
