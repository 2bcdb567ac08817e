"""The figures for a whole fleet."""

import pytest

from tests.support.api import ok

FAILING, SILENT = (f'midroll_troubled_relays{{state="{state}"}}' for state in ("failing", "silent"))


def lift(api, budget):
    metrics = api.metrics()
    ours, timers = (
        metrics[f'midroll_matched_revenue{{budget="{budget}",scheduler="{name}"}}']
        for name in ("midroll", "timer")
    )
    return ours / timers - 1


def test_flat_audiences_have_no_lift_while_one_side_is_ahead_in_ads(api):
    big, small = api.channel("big"), api.channel("small")
    big.plan_eager(ads=4, end="firm", duration_seconds=4000, min_gap_seconds=100, cpm=25)
    small.plan_eager(ads=4, end="firm", duration_seconds=4000, min_gap_seconds=1000)
    for second in range(0, 1700, 100):
        big.tick(second, 9000)
        small.tick(second, 100)
        if second in (700, 800, 900, 1000) and big.read("/broadcast")["ads_remaining"]:
            api.post(f"{big.path}/breaks", {})
    comparison = big.read("/broadcast")["comparison"]
    assert (comparison["ads_run"], comparison["timer_ads_run"]) == (4, 2)
    assert api.metrics()['midroll_matched_ads{budget="plan"}'] == 4 + len(small.ledger())
    assert lift(api, "plan") == pytest.approx(0)


def test_autopilots_lift_outlasts_its_broadcast_and_leaves_replays_out(api, news):
    replay = api.channel("replay")
    for channel, clock in ((news, "live"), (replay, "replay")):
        settings = {"autopilot": True, "ads_per_hour": 2, "clock": clock}
        ok(api.put(f"{channel.path}/settings", settings))
    for second in range(0, 4 * 3600, 600):
        news.tick(second, 1000 + second // 10)
        replay.tick(second, 5000)
    ok(api.delete(f"{news.path}/broadcast"))
    comparison = news.read()["autopilot"]["comparison"]
    assert api.metrics()['midroll_matched_ads{budget="autopilot"}'] == comparison["ads_run"] > 0
    assert lift(api, "autopilot") == pytest.approx(comparison["lift_per_ad"], abs=1e-6)
    assert api.metrics()['midroll_matched_ads{budget="plan"}'] == 0


def test_a_relay_is_counted_while_it_fails_and_for_a_day_of_silence(api):
    def report(name, state):
        ok(api.put(f"/v1/channels/{name}/relay", {"state": state}))

    def troubled():
        return [api.metrics()[name] for name in (FAILING, SILENT)]

    for name in ("mended", "killed", "stopped", "deleted"):
        api.channel(name).tick(0)
        report(name, "failing")
    assert troubled() == [4, 0]
    report("mended", "live")
    report("stopped", "stopped")
    ok(api.delete("/v1/channels/deleted"))
    assert troubled() == [1, 0]
    api.now += 181
    report("mended", "live")
    assert troubled() == [0, 1]
    report("mended", "stopped")
    api.now += 86400
    assert troubled() == [0, 0]


def test_the_list_of_channels_has_each_ones_relay(api, news):
    news.tick(0)
    api.channel("other").tick(0)
    relay = ok(api.put(f"{news.path}/relay", {"state": "failing", "last_error": "Sign in again."}))
    assert [row["relay"] for row in ok(api.get("/v1/channels"))["channels"]] == [relay, None]
    assert news.read()["relay"] == relay


def test_a_batch_that_is_refused_whole_is_counted(api):
    assert api.post("/v1/ticks", content=b"viewers=12").is_client_error
    assert api.metrics()["midroll_bad_ticks_total"] == 1


def test_a_channels_lift_is_the_true_one_and_a_shadow_has_none(api):
    channels = {name: api.channel(name) for name in ("news", "shadow")}
    for name, channel in channels.items():
        settings = {"autopilot": True, "ads_per_hour": 3, "shadow": name == "shadow"}
        ok(api.put(f"{channel.path}/settings", settings))
    for second in range(0, 5 * 3600, 600):
        for channel in channels.values():
            channel.tick(second, 3000 - second // 10)
    real, imagined = (channel.read()["autopilot"]["comparison"] for channel in channels.values())
    assert real["lift"] != real["lift_per_ad"]
    assert not imagined["too_early"]
    metrics = api.metrics()
    lifts = {name: value for name, value in metrics.items() if "lift{" in name}
    assert lifts == {
        f'midroll_channel_{name}{{channel="news",clock="live"}}': real["lift"]
        for name in ("lift", "autopilot_lift")
    }
    assert metrics['midroll_matched_ads{budget="autopilot"}'] == real["ads_run"]
    for total in ('midroll_compared_revenue{scheduler="timer"}', "midroll_books_timer_revenue"):
        assert metrics[total] == pytest.approx(real["timer_revenue"], rel=0.06)  # some waits


def test_breaks_that_no_timer_is_set_against_add_to_revenue_but_not_to_a_groups_lift(api):
    ours, shadow = api.channel("ours"), api.channel("shadow")
    for channel in (ours, shadow):
        settings = {"autopilot": True, "group": "tv", "shadow": channel is shadow}
        ok(api.put(f"{channel.path}/settings", settings))
        channel.tick(0, 1000)
        entry = ok(api.post(f"{channel.path}/breaks", {}))

    def figures():
        metrics = api.metrics()
        kinds = ("expected", "compared")
        return [metrics[f'midroll_group_{kind}_revenue{{group="tv"}}'] for kind in kinds]

    assert figures() == [20, ours.read()["autopilot"]["comparison"]["revenue"]] == [20, 10]
    ok(shadow.report(entry, "failed"))
    assert figures() == [10, 10]
