"""Plans and holds last as long as the owner said, and a change that costs something says so."""

import pytest

from midroll.schedule.settings import Defaults
from tests.support.api import offset, ok, refused

HOUR = 3600


@pytest.fixture
def api(start_api):
    return start_api(defaults=Defaults(autopilot=True))


@pytest.fixture
def saver(news):
    """On air, with 4.5 ads in the bank."""
    news.hold(4 * HOUR + 1)
    for second in range(0, 4 * HOUR + 1, 1800):
        news.tick(second, 100 + second // 1800 % 2)
    return news


def warning(reply):
    (said,) = ok(reply)["warnings"]
    return said


@pytest.mark.parametrize("ads", [0, 1])
def test_an_open_plan_outlasts_its_length(news, ads):
    plan = news.plan_eager(ads=ads, end="open", duration_seconds=HOUR)
    assert plan["ads_resume_at"] is None
    assert len(news.stops(range(0, 8 * HOUR, 1800))) == ads
    assert news.read("/broadcast")["decided_by"] == "plan"


def test_an_open_plan_that_is_read_and_sent_back_still_has_no_end(api, news):
    plan = news.plan(ads=0, end="open")
    ok(api.put(f"{news.path}/broadcast", plan | {"policy": None}))
    assert news.stops(range(0, 6 * HOUR, 1800)) == []


@pytest.mark.parametrize("end", ["estimated", "firm"])
def test_an_ad_free_plan_says_when_ads_resume(news, end):
    (said,) = news.plan(ads=0, duration_seconds=2 * HOUR, end=end)["warnings"]
    assert "resume 120 minutes after the first count" in said
    assert offset(news.tick(0)["next_eligible_at"]) == 2 * HOUR
    plan = news.read("/broadcast")
    assert offset(plan["ads_resume_at"]) == 2 * HOUR
    assert plan["ads_resume_at"] in plan["warnings"][0]
    news.stops(range(1800, 2 * HOUR, 1800))
    assert news.read("/broadcast")["decided_by"] == "plan"
    news.tick(2 * HOUR)
    assert (
        news.read("/broadcast").items()
        >= {"decided_by": "autopilot", "ads_resume_at": None}.items()
    )


@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_no_more_ads_cancels_a_break_that_waits(api, news, method):
    news.plan_eager(lead_seconds=60)
    assert news.stops([0]) == [0]
    ok(api.request(method, f"{news.path}/broadcast", {"ads": 0, "end": "open"}))
    assert news.stops([900, 1800]) == []
    assert [entry["status"] for entry in news.ledger()] == ["cancelled"]


@pytest.mark.parametrize("method", ["PUT", "PATCH", "DELETE"])
def test_a_change_meant_for_a_plan_that_is_over_is_refused(api, news, method):
    news.plan(id="soirée", ads=0, duration_seconds=1800)
    news.tick(0)
    path = f"{news.path}/broadcast?if_id=soirée"
    assert ok(api.patch(path, {"cpm": 5}))["cpm"] == 5
    news.tick(1800)
    assert "over" in refused(
        api.request(method, path, {"duration_seconds": 4 * HOUR}), 409, "if_id"
    )
    assert news.read("/broadcast").items() >= {"decided_by": "autopilot", "status": "live"}.items()


def test_an_edit_that_makes_a_plan_says_so(api, news):
    news.tick(0)
    said = warning(api.patch(f"{news.path}/broadcast", {"duration_seconds": 4 * HOUR}))
    assert "no plan to edit" in said
    assert "is 4" in said


@pytest.mark.parametrize("change", [{"bank_hours": 2}, {"ads_per_hour": 1 / 12}])
def test_a_smaller_bank_says_how_many_ads_it_loses_and_can_be_tried_first(api, saver, change):
    for query, left in (("?dry_run=true", 4.5), ("", 2)):
        reply = ok(api.patch(f"{saver.path}/settings{query}", change))
        assert reply["ads_lost"] == 2.5
        assert "loses 2.5 ads" in reply["warnings"][0]
        assert saver.read()["autopilot"]["ads_in_bank"] == left
    assert ok(api.patch(f"{saver.path}/settings", change))["ads_lost"] == 0


def test_a_loss_that_comes_when_autopilot_is_switched_back_on_is_told_then(api, saver):
    ok(api.patch(f"{saver.path}/settings", {"autopilot": False, "bank_hours": 2}))
    assert ok(api.patch(f"{saver.path}/settings", {"autopilot": True}))["ads_lost"] == 2.5


@pytest.mark.parametrize("change", [{"clock": "replay"}, {"holdout": 1}, {"autopilot": False}])
def test_ads_that_are_only_put_aside_are_not_called_lost(api, saver, change):
    assert ok(api.patch(f"{saver.path}/settings", change))["ads_lost"] == 0
    ok(api.patch(f"{saver.path}/settings", dict.fromkeys(change)))
    assert saver.read()["autopilot"]["ads_in_bank"] == 4.5


def test_a_dry_run_makes_no_channel(api, news):
    assert ok(api.put(f"{news.path}/settings?dry_run=true", {"cpm": 3}))["cpm"] == 3
    refused(api.get(news.path), 404)


def test_flags_that_lose_saved_ads_are_logged(start_api, saver, caplog):
    restarted = start_api(defaults=Defaults(autopilot=True, bank_hours=1.5))
    restarted.channel().tick(4 * HOUR + 0.5)
    assert "Saved ads lost: 3" in caplog.text


def test_a_put_that_drops_a_limit_says_so(api, news):
    ok(api.put(f"{news.path}/settings", {"min_gap_seconds": 1800}))
    assert "min_gap_seconds (it was 1800)" in warning(api.put(f"{news.path}/settings", {"cpm": 5}))


@pytest.mark.parametrize(
    ("method", "body"), [("DELETE", None), ("PUT", {"id": "next", "duration_seconds": HOUR})]
)
def test_a_plan_that_is_cut_short_says_how_many_ads_it_had_left(api, news, method, body):
    news.plan(ads=3, duration_seconds=3 * HOUR)
    news.tick(0)
    assert "3 ads" in warning(api.request(method, f"{news.path}/broadcast", body))


def test_a_hold_that_shortens_another_says_so(news):
    news.tick(0)
    assert news.hold(2 * HOUR)["warnings"] == []
    assert "110 minutes sooner" in news.hold(600)["warnings"][0]


def test_a_hold_that_overflows_the_bank_says_by_how_much(saver):
    assert "4.5 ads will be lost" in saver.hold(24 * HOUR)["warnings"][0]


@pytest.mark.parametrize("name", ["large*", "*", "news-?", "news,sport", "news-[1-9]", "large%"])
def test_a_name_that_looks_like_a_pattern_points_to_groups(api, name):
    channel = api.channel(name)
    for part, body in (("settings", {"cpm": 5}), ("hold", {"seconds": 60}), ("broadcast", {})):
        assert "group" in ok(api.put(f"{channel.path}/{part}", body))["warnings"][0]
    channel.tick(0)
    assert "group" not in str(ok(api.patch(f"{channel.path}/settings", {"cpm": 6}))["warnings"])
