"""The page for an OBS browser source."""

import re
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.support.service import running_service

pytestmark = pytest.mark.slow


def open_notice(page, studio):
    page.goto(f"{studio.http.base_url}notice?{urlencode({'channel': studio.name})}")
    return page.locator("#notice")


def test_it_counts_down_to_an_ad_and_through_it_by_the_services_clock(page, studio):
    studio.name, studio.now = "<b>ñ & #1", studio.now + 86_400
    studio.put("/settings", lead_seconds=90, break_seconds=120)
    studio.tick(100)
    notice = open_notice(page, studio)
    expect(notice).to_have_text(f"Ads on {studio.name} will show here, 90 seconds ahead.")
    expect(notice).to_be_hidden()
    ad = studio.request("POST", "/breaks").json()
    expect(notice).to_have_text(re.compile(r"Ad break in 1:[012]\d"))
    studio.now += 90
    studio.request("PATCH", f"/breaks/{ad['id']}", status="claimed")
    page.reload()
    expect(notice).to_have_text(re.compile(r"Ad break: back in 1:[45]\d"))
    studio.request("PATCH", f"/breaks/{ad['id']}", status="failed")
    expect(notice).to_be_hidden()


def test_a_hold_takes_the_countdown_away(page, studio):
    studio.put("/settings", lead_seconds=600)
    studio.tick(100)
    studio.request("POST", "/breaks")
    notice = open_notice(page, studio)
    expect(notice).to_contain_text("Ad break in")
    studio.put("/hold", seconds=900)
    expect(notice).not_to_contain_text("Ad break")


def test_it_says_what_is_wrong_and_recovers_without_a_reload(page, studio):
    page.goto(f"{studio.http.base_url}notice")
    expect(page.locator("#notice")).to_contain_text("Add ?channel=")
    page.clock.install()
    notice = open_notice(page, studio)
    expect(notice).to_contain_text("No channel is called “news” yet")
    studio.tick(100)
    expect(notice).to_contain_text("start with no notice")
    page.route("**/v1/**", lambda route: route.abort())
    page.wait_for_event("requestfailed")
    page.clock.fast_forward(20_000)
    expect(notice).to_contain_text("not answering")
    page.unroute("**/v1/**")
    expect(notice).to_be_hidden()


def test_a_read_key_is_enough_and_stays_out_of_every_address_asked_for(page, tmp_path):
    key = "re+ad/key=="
    with running_service(tmp_path, "--read-keys", key, "--ingest-keys", "write") as service:
        headers = {"Authorization": "Bearer write"}
        service.http.post("/v1/channels/news/ticks", json={"viewers": 9}, headers=headers)
        service.http.post("/v1/channels/news/breaks", json={}, headers=headers)
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.goto(f"{service.url}/notice?channel=news")
        expect(page.locator("#notice")).to_contain_text("Add #key=")
        page.evaluate("key => { location.hash = `key=${key}`; }", key)
        expect(page.locator("#notice")).to_contain_text("back in")
        assert not [url for url in asked if "key" in url]
