import pytest

from tests.support.api import START, offset, ok, refused

BREAKS = "/v1/channels/news/breaks"


@pytest.fixture
def stop(news):
    news.plan_eager(cpm=20)
    return news.tick(0, 1000)["break"]


def revenue(api):
    metrics = api.metrics()
    return tuple(metrics[f'midroll_revenue{{kind="{kind}"}}'] for kind in ("estimated", "reported"))


def test_a_stop_enters_the_ledger_with_its_estimate_and_cue(api, news, stop):
    assert (
        stop.items()
        >= {"status": "scheduled", "expected_revenue": 20, "duration_seconds": 60}.items()
    )
    assert stop["id"] in stop["cue"]["hls_daterange"]
    assert news.ledger() == [stop] == [news.read(f"/breaks/{stop['id']}")]
    assert revenue(api) == (20, 0)


def test_only_one_caller_can_claim_a_break(news, stop):
    assert ok(news.report(stop, "claimed"))["status"] == "claimed"
    refused(news.report(stop, "claimed"), 409, "status")


def test_reported_figures_replace_the_estimate_and_can_be_corrected(api, news, stop):
    ok(news.report(stop, "aired"))
    assert revenue(api) == (20, 0)
    ok(news.report(stop, "aired", revenue=18.5, impressions=900, started_at=START + 5))
    final = ok(news.report(stop, "aired", revenue=17))
    assert (final["impressions"], final["revenue"], final["cue"]) == (900, 17, stop["cue"])
    assert revenue(api) == (0, 17)
    assert news.read()["reported_revenue"] == 17
    assert api.metrics()['midroll_breaks_total{clock="live",status="aired"}'] == 1


@pytest.mark.parametrize(
    ("final", "then"),
    [("aired", "failed"), ("aired", "claimed"), ("failed", "aired"), ("failed", "claimed")],
)
def test_outcomes_are_final(news, stop, final, then):
    ok(news.report(stop, final))
    refused(news.report(stop, then), 409)


def test_a_failure_returns_no_ad_to_a_later_round_or_broadcast(news):
    news.plan_eager(ads=2, repeat=True)
    first, second = (news.tick(at)["break"] for at in (0, 900))
    news.stops([2000, 3600])
    ok(news.report(first, "failed"))
    assert news.read("/broadcast")["ads_remaining"] == 1
    news.plan_eager(id="next")
    news.tick(4500)
    ok(news.report(second, "failed"))
    assert news.read("/broadcast").items() >= {"ads_remaining": 2, "ads_run": 1}.items()


def test_a_hold_leaves_a_claimed_or_started_break_alone(api, news):
    news.plan_eager(lead_seconds=30, min_gap_seconds=100)
    ok(news.report(news.tick(0)["break"], "claimed"))
    news.hold(10)
    news.tick(100)
    api.now = START + 130
    news.hold(10)
    assert [entry["status"] for entry in news.ledger()] == ["claimed", "scheduled"]


def test_ending_the_broadcast_cancels_a_waiting_break(api, news):
    news.plan_eager(lead_seconds=30)
    waiting = news.tick(0)["break"]
    ok(api.delete("/v1/channels/news/broadcast"))
    assert news.ledger()[0]["status"] == "cancelled"
    refused(news.report(waiting, "claimed"), 409)


def test_cancelling_a_break_keeps_the_gap_after_the_one_before(api, news):
    news.plan_eager(lead_seconds=30)
    news.tick(0)
    api.now = START + 200
    ok(api.post(BREAKS, {}))
    news.hold(1)
    assert news.stops([300, 899, 900]) == [900]


def test_breaks_never_overlap_whatever_the_gap(news):
    news.plan_eager(min_gap_seconds=0, break_seconds=90)
    assert news.stops(range(0, 200, 30)) == [0, 90, 180]


def test_a_manual_break_overrides_the_rules_and_spends_an_ad_if_one_is_left(api, news):
    news.plan_eager(ads=1, warmup_seconds=600)
    news.tick(0)
    news.hold(600)
    reply = api.post(BREAKS, {})
    assert (reply.status_code, reply.json()["reason"]) == (201, "manual")
    assert news.read("/decision").items() >= {"action": "stop", "reason": "manual"}.items()
    refused(api.post(BREAKS, {}), 409)

    api.now = START + 60
    extra = ok(api.post(BREAKS, {"duration_seconds": 30}))
    ok(news.report(extra, "failed"))
    assert news.read("/broadcast")["ads_remaining"] == 0


def test_an_idempotency_key_makes_one_break(api, news):
    news.plan_eager()
    key = {"Idempotency-Key": "button-1"}
    first = api.post(BREAKS, {}, headers=key)
    api.now += 600
    again = api.post(BREAKS, {}, headers=key)
    assert (again.status_code, again.json()) == (200, first.json())
    refused(api.post(BREAKS, {"duration_seconds": 30}, headers=key), 409, "Idempotency-Key")
    assert len(news.ledger()) == 1


def test_a_break_started_elsewhere_keeps_the_gap_and_displaces_a_waiting_one(api, news):
    news.plan_eager(lead_seconds=30)
    news.tick(0)
    api.now = START + 20
    outside = ok(api.post(BREAKS, {"started_at": START + 10, "duration_seconds": 90}))
    assert (outside["status"], offset(outside["started_at"])) == ("aired", 10)
    assert [entry["status"] for entry in news.ledger()] == ["cancelled", "aired"]
    assert news.read("/broadcast")["ads_remaining"] == 2
    assert news.stops([879, 880]) == [880]


def test_a_late_start_cancels_the_next_break_if_it_would_come_too_soon(news):
    news.plan_eager(lead_seconds=30)
    first = news.tick(0)["break"]
    news.tick(900)
    ok(news.report(first, "aired", started_at=START + 249))
    assert news.ledger()[1]["status"] == "cancelled"
    assert news.stops([1118, 1119]) == [1119]


@pytest.mark.parametrize("order", ["asc", "desc"])
def test_the_ledger_is_paged(news, order):
    news.plan_eager(ads=5, min_gap_seconds=0)
    starts = news.stops(range(0, 300, 60))
    seen, cursor = [], ""
    while cursor is not None:
        page = news.read(f"/breaks?limit=2&order={order}&cursor={cursor}")
        seen, cursor = (
            seen + [offset(entry["starts_at"]) for entry in page["breaks"]],
            page["next_cursor"],
        )
    assert seen == sorted(starts, reverse=order == "desc")
    assert len(seen) == 5


def test_a_break_is_found_only_by_its_own_id_and_channel(api, news, stop):
    api.channel("other").plan_eager()
    api.channel("other").tick(0)
    refused(api.channel("other").report(stop, "claimed"), 404, "id")
    refused(news.report({"id": "nonsense"}, "claimed"), 404, "id")
