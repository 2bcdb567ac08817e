import pytest

from midroll.schedule.settings import Defaults
from tests.support.api import EAGER, START, ok, refused

SETTINGS = "/v1/channels/news/settings"
HOUR = 3600


def test_an_unknown_channel_has_the_defaults_and_reading_them_stores_nothing(api):
    expected = {"autopilot": False, "ads_per_hour": 1, "bank_hours": 24, "max_gap_seconds": None}
    for method in (api.get, api.delete):
        assert ok(method(SETTINGS)).items() >= (expected | {"policy": "default", "own": []}).items()
    refused(api.get("/v1/channels/news"), 404)


def test_put_replaces_patch_edits_and_neither_opens_a_broadcast(api, news):
    ok(api.put(SETTINGS, {"cpm": 20, "min_gap_seconds": 600}))
    edited = ok(api.patch(SETTINGS, {"autopilot": True, "cpm": None}))
    assert (edited["cpm"], edited["min_gap_seconds"], edited["policy"]) == (10, 600, "autopilot")
    assert edited["own"] == ["autopilot", "min_gap_seconds"]
    assert ok(api.put(SETTINGS, {"cpm": 5}))["own"] == ["cpm"]
    assert ok(api.put(SETTINGS, edited))["min_gap_seconds"] == 600
    assert ok(api.delete(SETTINGS))["own"] == []
    refused(api.get("/v1/channels/news/broadcast"), 404)
    assert news.read("/decision")["reason"] == "not_started"


def test_a_plan_wins_over_settings_and_settings_over_flags(start_api):
    api = start_api(defaults=Defaults(cpm=4, break_seconds=30, warmup_seconds=10))
    ok(api.put(SETTINGS, {"cpm": 20, "break_seconds": 45, "ads_per_hour": 2}))
    planned = api.channel().plan(cpm=30, duration_seconds=2 * HOUR)
    expected = {"cpm": 30, "break_seconds": 45, "warmup_seconds": 10, "ads": 4}
    assert planned.items() >= expected.items()
    changed = ok(api.patch(SETTINGS, {"cpm": 1, "break_seconds": 90}))
    assert "sets cpm itself" in changed["warnings"][0]
    assert api.channel().read("/broadcast").items() >= {"cpm": 30, "break_seconds": 90}.items()


def test_settings_outlive_broadcasts_restarts_and_long_silence(start_api):
    ok(start_api().put(SETTINGS, {"cpm": 20}))
    api = start_api(defaults=Defaults(cpm=3))
    news = api.channel()
    news.tick(0)
    ok(api.delete("/v1/channels/news/broadcast"))
    api.run_until(START + 100 * 86400)
    news.tick(101 * 86400)
    assert news.read("/broadcast")["cpm"] == 20


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        ({"max_gap_seconds": 3000}, 422, "max_gap_seconds"),
        ({"max_gap_seconds": 3600, "min_gap_seconds": 4000}, 422, "max_gap_seconds"),
        ({"ads_per_hour": 0}, 422, "ads_per_hour"),
        ({"autopilot": "yes"}, 422, "autopilot"),
        ({"ads": 3}, 422, "ads"),
        ({"policy": "nowhere"}, 404, "policy"),
    ],
)
def test_bad_settings_are_refused_and_change_nothing(api, body, status, field):
    refused(api.put(SETTINGS, body), status, field)
    refused(api.get("/v1/channels/news"), 404)


@pytest.mark.parametrize(
    ("body", "warning"),
    [
        ({"autopilot": True, "ads_per_hour": 6}, "at most 4 of the 6"),
        ({"autopilot": True, "ads_per_hour": 4}, "3.75 are safe"),
        ({"autopilot": True, "bank_hours": 0.5}, "fewer than two ads"),
        ({"autopilot": True, "policy": "paper-toy"}, "no section for autopilot"),
        ({"bank_hours": 12}, "Only autopilot uses bank_hours"),
    ],
)
def test_settings_that_cannot_have_their_effect_warn(api, body, warning):
    (said,) = ok(api.put(SETTINGS, body))["warnings"]
    assert warning in said


def test_a_policy_in_the_settings_decides_unplanned_broadcasts(api, news):
    ok(api.put("/v1/policies/mine", EAGER))
    ok(api.put(SETTINGS, {"policy": "mine"}))
    assert news.tick(0)["policy"] == "mine"
    ok(api.delete(SETTINGS))
    assert news.tick(60)["policy"] == "default"


def test_ads_wait_for_an_opportunity_which_may_leave_out_its_count(api, news):
    def opportunity(second):
        api.now = START + second
        return ok(api.post(f"{news.path}/ticks", {"opportunity": True}))

    ok(api.put(SETTINGS, {"only_at_opportunities": True}))
    news.plan_eager(min_gap_seconds=0)
    assert news.tick(0, 120)["reason"] == "no_opportunity"
    assert opportunity(30).items() >= {"action": "stop", "viewers": 120}.items()
    assert news.tick(20, 110)["reason"] == "gap"  # a count on its way is not late
    assert opportunity(400).items() >= {"reason": "stale", "viewers": None}.items()


def test_a_manual_break_that_waits_for_a_pause_cannot_be_overtaken(api, news):
    ok(api.put(SETTINGS, {"autopilot": True, "only_at_opportunities": True}))
    news.tick(0)
    ok(api.post(f"{news.path}/breaks", {}))
    news.tick(120)
    assert "waits for this channel's next pause" in refused(
        api.post(f"{news.path}/breaks", {}), 409
    )
    api.now += 1
    ok(api.post(f"{news.path}/ticks", {"opportunity": True}))
    ok(api.post(f"{news.path}/breaks", {}))
    assert len(news.ledger()) == 2


def test_an_opportunity_in_the_same_second_as_a_count_is_no_repeat(api, news):
    ok(api.put(SETTINGS, {"only_at_opportunities": True}))
    news.plan_eager()
    news.tick(0)
    body = {"opportunity": True, "at": START}
    first, again = (ok(api.post(f"{news.path}/ticks", body)) for _ in range(2))
    assert first["break"]["id"] == again["break"]["id"]


def test_deleting_a_channel_forgets_it_whole_but_keeps_the_totals(api, news):
    ok(api.put(SETTINGS, {"cpm": 20}))
    news.plan_eager(id="first")
    news.stops(range(0, 600, 60))
    news.plan_eager(id="second")
    ok(api.delete(news.path))
    refused(api.delete(news.path), 404)
    assert ok(api.get("/v1/channels"))["channels"] == []
    assert api.metrics()['midroll_revenue{kind="estimated"}'] == 2
    assert news.tick(0)["last_break_id"] is None
    assert (news.ledger(), news.read("/settings")["own"]) == ([], [])
    assert (len(news.read("/history")["history"]), len(news.read("/broadcasts")["broadcasts"])) == (
        1,
        1,
    )


def test_deleting_a_channel_needs_the_admin_scope(start_api):
    api = start_api(ingest_keys=["ingest"], admin_keys=["admin"])
    ingest, admin = ({"Authorization": f"Bearer {key}"} for key in ("ingest", "admin"))
    ok(api.put(SETTINGS, {}, headers=ingest))
    ok(api.delete(SETTINGS, headers=ingest))
    refused(api.delete("/v1/channels/news", headers=ingest), 403)
    ok(api.delete("/v1/channels/news", headers=admin))
