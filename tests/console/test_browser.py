"""The console in Chromium, against a real service."""

import re
import time
from urllib.parse import quote, urlencode

import pytest
from playwright.sync_api import expect

from tests.console.using import button, press
from tests.support.service import running_service
from tests.support.tools import free_port

pytestmark = pytest.mark.slow
PHONE = {"width": 340, "height": 700}
POLICY = {
    "tick_seconds": 1,
    "transition": [[0.9, 0.1], [0.1, 0.9]],
    "emission": {"kind": "poisson", "means": [1000, 600]},
    "reward": [1000, 600],
    "initial": [0.5, 0.5],
    "thresholds": [{"weights": [1, 0], "offset": 0.75}] * 3,
}
PLAN = {"policy": "two-moods", "ads": 3, "end": "open", "warmup_seconds": 0}


class Channel:
    """An open broadcast whose audience of 600 is too small for an ad. 1,000 is enough."""

    def __init__(self, service, name, **plan):
        self.http, self.path = service.http, f"/v1/channels/{quote(name, safe='')}"
        self.url = f"{service.url}/#{urlencode({'channel': name})}"
        self.http.put("/v1/policies/two-moods", json=POLICY).raise_for_status()
        self.http.put(f"{self.path}/broadcast", json=PLAN | plan).raise_for_status()
        self.tick(600, at=time.time() - 30)

    def tick(self, viewers, **more):
        return self.http.post(f"{self.path}/ticks", json={"viewers": viewers, **more}).json()

    def read(self, part):
        return self.http.get(f"{self.path}/{part}").json()


def test_watching_a_break_arrive_and_be_reported(page, service):
    channel = Channel(service, "console-watch")
    page.goto(channel.url)
    expect(page.locator("#headline")).to_have_text("Waiting for a better moment")
    assert not re.search("belief|threshold", page.locator("body").inner_text(), re.IGNORECASE)
    page.get_by_text("How midroll decides").click()
    expect(page.get_by_role("heading", name="Belief")).to_be_visible()
    expect(page.locator("#margin")).to_have_text("0.75")
    expect(page.locator("#margin-side")).to_have_text("short of it")
    expect(page.locator("#belief li")).to_have_text(["100%", ""])
    expect(page.get_by_text("No ad has run yet.")).to_be_visible()

    path = f"{channel.path}/breaks/{channel.tick(1000)['break']['id']}"
    expect(page.locator("#headline")).to_have_text("An ad is due now")
    expect(page.locator("#breaks tr")).to_contain_text(["Decided1,000US$10.00 estimated"])
    expect(page.locator("#last-hour-note")).to_have_text("0 confirmed as aired.")
    expect(page.locator("#belief li")).to_have_text(["", "100%"])
    expect(page.locator("#budget")).to_contain_text("2 of 3 ads left")
    expect(page.get_by_role("img", name="with 1 break")).to_be_visible()
    expect(page.locator("#lift")).to_have_text("Too early to tell")

    service.http.patch(path, json={"status": "aired", "revenue": 8.5})
    expect(page.locator("#breaks tr")).to_contain_text(["Aired1,000US$8.50 reported"])
    expect(page.locator("#last-hour-note")).to_have_text("1 confirmed as aired.")
    expect(page.locator(".totals dd")).to_have_text(["US$8.50", "US$0.00"])
    expect(page.locator("#our-revenue")).to_have_text("US$10.00")  # estimate against estimate
    expect(page.locator("#headline")).to_have_text("An ad is running")


def test_holding_ads_by_keyboard_alone(page, service):
    channel = Channel(service, "console-hold")
    page.goto(channel.url)
    expect(page.locator("#name")).to_be_visible()
    # Past the brand to the skip link, to "Hold ads", and through its dialog.
    for key in ("Tab", "Tab", "Enter", "Tab", "Tab", "Enter", "ArrowUp", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#headline")).to_have_text("Ads are on hold")
    expect(page.locator("#explanation")).to_contain_text(re.compile(r"another [45]\smin"))
    assert channel.tick(1000)["reason"] == "hold"

    expect(page.get_by_role("button", name="Lift hold")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#headline")).to_have_text("Ready for an ad")
    assert channel.tick(1000)["action"] == "stop"


def test_running_an_ad_runs_one_even_if_the_reply_is_lost(page, service):
    channel = Channel(service, "console-run")
    page.goto(channel.url)
    press(page, "Run an ad now")
    press(page, "Cancel")
    assert channel.read("breaks")["breaks"] == []

    page.route("**/breaks", lambda route: (route.fetch(), route.abort()), times=1)
    press(page, "Run an ad now")
    press(page, "Run it")
    expect(page.get_by_role("dialog")).to_contain_text("It may have gone through.")
    expect(page.get_by_role("dialog").get_by_role("button")).to_have_text(["Close", "Run it"])
    press(page, "Run it")
    expect(page.get_by_role("dialog")).to_be_hidden()
    expect(page.locator("#explanation")).to_contain_text("Someone asked for this break.")

    expect(button(page, "Run an ad now")).to_be_disabled()
    expect(page.locator("#why-disabled")).to_have_text("A break is under way.")
    assert [entry["reason"] for entry in channel.read("breaks")["breaks"]] == ["manual"]


def test_editing_the_plan_sends_only_what_changed(page, service):
    channel = Channel(service, "console-edit", end="firm", duration_seconds=7200)
    page.goto(channel.url)
    press(page, "Edit plan")
    ads = page.get_by_role("spinbutton", name="Ads")
    ads.fill("50")
    press(page, "Save plan")
    expect(page.get_by_role("alert")).to_contain_text("Ads: only 8 would fit")
    expect(ads).to_be_focused()

    service.http.patch(f"{channel.path}/broadcast", json={"cpm": 25})
    ads.fill("10")
    page.get_by_role("spinbutton", name="Least gap").fill("2.5")
    press(page, "Save plan")
    expect(page.locator("#plan")).to_contain_text("10 in 2 h")
    plan = channel.read("broadcast")
    assert (plan["ads"], plan["min_gap_seconds"], plan["cpm"]) == (10, 150, 25)


def test_a_name_that_holds_html_stays_text(page, service):
    name = "<img src=x onerror=\"console.log('ran')\"> & <b>50% #1?+ニュース"
    channel = Channel(service, name)
    page.goto(service.url)
    page.get_by_role("searchbox").fill("<IMG src")
    expect(page.locator("#channels .name")).to_have_text([name])
    page.locator("#channels a").click()
    expect(page.locator("#name")).to_have_text(name)
    expect(page).to_have_title(f"{name} · midroll")
    expect(page.locator("main img, #name *, .name *")).to_have_count(0)
    press(page, "Hold ads")
    press(page, "Hold")
    expect(page.locator("#headline")).to_have_text("Ads are on hold")
    assert channel.read("broadcast")["hold_until"]


def test_searching_and_paging(page, service):
    ticks = [{"channel": f"console-many-{n:02}", "viewers": n} for n in range(60)]
    service.http.post("/v1/ticks", json={"ticks": ticks})
    page.goto(f"{service.url}/#channel=console-nobody")
    expect(page.locator("#missing")).to_contain_text("No channel is called 'console-nobody'")
    page.get_by_role("searchbox").fill("console-many")
    names = [tick["channel"] for tick in ticks]
    expect(page.locator("#channels .name")).to_have_text(names[:50])
    press(page, "Next")
    expect(page.locator("#channels .name")).to_have_text(names[50:])
    press(page, "Previous")
    expect(page.locator("#channels .name")).to_have_text(names[:50])
    page.get_by_role("searchbox").fill("console-nobody")
    expect(page.get_by_text("No channel matches.")).to_be_visible()


def test_a_phone_shows_the_list_or_the_channel_and_never_scrolls_sideways(page, service):
    name = "console-" + "W" * 120
    channel = Channel(service, name)
    channel.tick(1000)
    page.set_viewport_size(PHONE)
    page.emulate_media(color_scheme="dark")
    page.goto(channel.url)
    expect(page.locator("#breaks tr")).to_have_count(1)
    expect(page.get_by_role("searchbox")).to_be_hidden()
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    press(page, "Edit plan")
    expect(page.get_by_role("button", name="Save plan")).to_be_in_viewport(ratio=1)
    press(page, "Cancel")
    page.locator(".back").click()
    page.get_by_role("searchbox").fill("console-WW")
    expect(page.locator("#channels .name")).to_have_text([name])
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    page.locator("#channels a").click()
    expect(page.locator("#name")).to_be_focused()


def test_a_wrong_key_a_read_key_and_a_right_key(page, tmp_path):
    keys = ("--admin-keys", "clé", "--ingest-keys", "send", "--read-keys", "look")
    with running_service(tmp_path, *keys) as service:
        service.http.headers = {"Authorization": "Bearer clé".encode()}
        channel = Channel(service, "private")

        def enter(key):
            page.get_by_label("API key").fill(key)
            page.keyboard.press("Enter")

        page.goto(channel.url)
        enter("wrong")
        expect(page.get_by_role("alert")).to_have_text("That key was not accepted.")
        expect(page.get_by_text("private")).to_have_count(0)

        enter("look")
        expect(page.locator("#why-disabled")).to_have_text("This key can only read.")
        expect(page.locator("[data-action]:visible:enabled")).to_have_text(["Export history"])

        press(page, "Forget key")
        enter("send")
        expect(page.locator("[data-action]:visible:disabled")).to_have_text(["Delete channel"])
        expect(page.locator("#why-disabled")).to_contain_text("needs an admin key")

        press(page, "Forget key")
        enter("clé")
        expect(page.locator("#name")).to_have_text("private")
        page.reload()
        press(page, "Hold ads")
        press(page, "Hold")
        expect(page.locator("#headline")).to_have_text("Ads are on hold")
        assert channel.read("broadcast")["hold_until"]


def test_empty_then_live_then_lost_then_back(page, tmp_path):
    port = free_port()
    with running_service(tmp_path, "--port", port) as service:
        page.goto(service.url)
        expect(page.get_by_role("heading", name="No channels yet")).to_be_visible()
        url, body = re.fullmatch(
            r"curl (\S+) \\\s+-d '(.+)'", page.locator("#first-tick").inner_text()
        ).groups()
        service.http.post(url, content=body).raise_for_status()
        page.get_by_role("link", name="Channels").click()
        expect(page.locator("#headline")).to_have_text("Warming up")
    expect(page.get_by_role("alert")).to_contain_text("Lost the service.")
    expect(page.get_by_role("button", name="Run an ad now")).to_be_disabled()
    with running_service(tmp_path, "--port", port):
        expect(page.get_by_role("button", name="Run an ad now")).to_be_enabled()
        expect(page.get_by_role("alert")).to_have_count(0)


def test_the_first_tick_that_an_empty_console_offers_carries_a_key_if_one_is_needed(page, tmp_path):
    with running_service(tmp_path, "--ingest-keys", "send") as service:
        page.goto(service.url)
        page.get_by_label("API key").fill("send")
        page.keyboard.press("Enter")
        expect(page.locator("#first-tick")).to_contain_text("-H 'Authorization: Bearer INGEST_KEY'")


def test_the_api_page_sends_a_tick_and_loads_nothing_from_outside(page, service):
    outside = []

    def refuse(route):
        outside.append(route.request.url)
        route.abort()

    page.route(lambda url: not url.startswith(f"{service.url}/"), refuse)
    page.goto(service.url)
    page.get_by_role("link", name="API").click()
    operation = page.locator(".opblock-post", has_text="/v1/channels/{channel}/ticks")
    operation.locator(".opblock-summary-control").click()
    press(page, "Try it out")
    operation.get_by_placeholder("channel").fill("console-docs")
    press(page, "Execute")
    expect(operation.locator(".live-responses-table .response")).to_contain_text('"action"')
    assert service.http.get("/v1/channels/console-docs").is_success
    assert outside == []


def test_the_api_page_says_to_follow_events_with_curl(page, service):
    page.goto(f"{service.url}/docs")
    operation = page.locator(".opblock-get", has_text="/v1/events")
    operation.locator(".opblock-summary-control").click()
    expect(operation).to_contain_text("curl -N")
    press(page, "Try it out")
    press(page, "Execute")
    expect(operation.locator(".live-responses-table .response")).to_contain_text("Use curl")
