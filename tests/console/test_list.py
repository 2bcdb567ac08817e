"""Finding channels among many."""

import pytest
from playwright.sync_api import expect

from tests.console.using import button, press

pytestmark = pytest.mark.slow
NAMES = [f"station-{number:04}" for number in range(2000)]


def test_the_troubled_among_2000_are_one_click_away(page, studio):
    silent, held, relayed = NAMES[700], NAMES[1400], "unborn"
    studio.tick_all(NAMES)
    studio.tick_all([name for name in NAMES if name != silent], after=400)
    studio.name = held
    studio.put("/hold", seconds=86400)
    studio.name = relayed
    studio.put("/relay", state="failing", last_error="Sign in again.")
    page.goto(studio.home)
    expect(page.locator("#troubled-card")).to_contain_text("3 of 2,001 channels")
    expect(page.locator("#list-note")).to_have_text("1 to 50 of 2,001")
    press(page, "In trouble 3")
    expect(page.locator("#channels .name")).to_have_text([silent, held, relayed])
    expect(page.locator("#channels a")).to_contain_text(["Silent", "On hold", "Sign in again."])

    press(page, "All 2,001")
    page.set_viewport_size({"width": 390, "height": 700})
    page.locator("#troubled-card").click()
    expect(page.locator("#channels .name")).to_have_text([silent, held, relayed])
    expect(button(page, "In trouble 3")).to_be_visible()


def test_silence_differs_from_an_ending(page, studio):
    studio.tick_all(["died", "ended"])
    studio.name = "ended"
    studio.request("DELETE", "/broadcast")
    studio.now += 3600
    studio.name = "died"
    page.goto(studio.url)
    expect(page.locator("#channels a .note")).to_contain_text(["Counts stopped", "Ended"])
    expect(page.locator("#explanation")).to_contain_text("nobody ended the broadcast")


def test_a_page_opens_at_its_top_and_the_one_before_where_it_was_left(page, studio):
    studio.tick_all(NAMES[:120])
    page.goto(studio.home)
    rows = page.locator("#channels a")
    rows.nth(40).scroll_into_view_if_needed()
    press(page, "Next")
    expect(page.get_by_role("link", name=NAMES[50])).to_be_in_viewport()
    press(page, "Previous")
    expect(rows.filter(has_text=NAMES[40])).to_be_in_viewport()

    page.set_viewport_size({"width": 390, "height": 700})
    page.get_by_role("link", name="Channels", exact=True).click()
    rows.nth(40).click()
    page.get_by_role("link", name="‹ Channels").click()  # noqa: RUF001
    expect(rows.nth(40)).to_be_in_viewport()


def test_search_folds_case_and_accents_and_a_group_narrows_the_list(page, studio):
    studio.tick_all(["Ñandú", "emu"])
    studio.name = "emu"
    studio.put("/settings", group="birds <b>")
    page.goto(studio.home)
    page.get_by_role("searchbox").fill("nandu")
    expect(page.locator("#channels .name")).to_have_text(["Ñandú"])
    page.get_by_role("searchbox").fill("")
    page.get_by_label("Channels of group").select_option("birds <b>")
    expect(page.locator("#channels .name")).to_have_text(["emu"])
