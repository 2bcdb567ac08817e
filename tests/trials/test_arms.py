"""A holdout: who is on the timer, how the timer runs, and what the arms are found to earn."""

import math
import random

import numpy as np
import pytest

from midroll.store.keys import keys_of
from tests.support.api import START, api_on, ok, refused
from tests.trials.fleet import Fleet, holds, steady

FIGURES = ("revenue_lift", "watch_time_change")


def size_of(name):
    return 10_000 * (1 + int(name.rpartition("-")[2])) ** 2


def usual(name, minute):
    """Not so flat that its counter seems stuck."""
    return size_of(name) + minute // 60 % 2


def swinging(name, minute):
    return round(size_of(name) * math.exp(0.5 * math.sin(minute / 50 + size_of(name))))


def with_a_past(api, count, **settings):
    """Each channel has had its own size for three hours."""
    fleet = Fleet(api, count, shadow=True, **settings)
    fleet.play(180, usual)
    return fleet


def saver(api):
    """A channel whose audience has shrunk, so that autopilot has saved several ads."""
    fleet = Fleet(api, 1)
    fleet.play(40 * 60, swinging)
    fleet.play(3 * 60, lambda _, minute: 5500 + minute % 2)
    assert fleet.status("channel-0")["ads_in_bank"] > 3
    return fleet


def test_an_arm_depends_on_group_and_name_alone(api):
    fleet = Fleet(api, 12, holdout=0.5)
    # Pinned: a release that drew other arms would spoil every trial under way.
    assert sorted(int(name[8:]) for name in fleet.timers()) == [1, 3, 5, 6, 8, 9]
    first = fleet.timers()
    fleet.edit(group="other")
    assert fleet.timers() != first
    fleet.edit(group="fleet", ads_per_hour=2)
    assert fleet.timers() == first


@pytest.mark.slow
def test_a_larger_share_only_moves_channels_to_the_timer(api):
    fleet, before = Fleet(api, 30), set()
    assert fleet.timers() == before
    for share in (0, 0.2, 0.6, 1):
        fleet.edit(holdout=share)
        timers = fleet.timers()
        assert timers >= before
        assert len(timers) == pytest.approx(30 * share, abs=6 * (0 < share < 1))
        assert fleet.trial()["channels"] == {"autopilot": 30 - len(timers), "timer": len(timers)}
        before = timers


def test_the_timer_is_blind_and_keeps_the_pace_across_broadcasts(api):
    fleet = Fleet(api, 2, holdout=1, ads_per_hour=2)
    stops = fleet.play(105, swinging, every=5)
    assert stops["channel-0"] == stops["channel-1"] == [20, 50, 80]
    fleet.minute = 1000  # five minutes short of its next ad, which the warm-up then delays
    fleet.edit(warmup_seconds=600)
    assert fleet.play(75, swinging, every=5)["channel-1"] == [1015, 1040, 1070]


@pytest.mark.parametrize("pace", [0.5, 1.7, 2.5, 3.3])
def test_the_timer_keeps_its_pace_on_sparse_ticks(api, pace):
    stops = Fleet(api, 1, holdout=1, ads_per_hour=pace).play(12 * 60, swinging)["channel-0"]
    assert len(stops) == pytest.approx(11.75 * pace, abs=1)


def test_the_timer_makes_up_for_a_hold_without_a_burst(api):
    fleet = Fleet(api, 1, holdout=1)
    fleet.play(15, swinging)
    api.channel("channel-0").hold(3 * 3600)
    stops = fleet.play(14 * 60, swinging)["channel-0"]
    assert stops[0] == 195
    assert min(np.diff(stops)) == 45
    assert len(stops) == 14


def test_saved_ads_wait_out_a_time_on_the_timer(api):
    fleet = saver(api)
    before = fleet.status("channel-0")
    (reply,) = fleet.edit(holdout=1)
    assert any("set aside" in warning for warning in reply["warnings"])
    assert fleet.status("channel-0")["comparison"] == before["comparison"]
    start, stops = fleet.minute, fleet.play(4 * 60, swinging)["channel-0"]
    assert [minute - start for minute in stops] == [30, 90, 150, 210]
    fleet.edit(holdout=None)
    assert fleet.status("channel-0")["ads_in_bank"] == pytest.approx(before["ads_in_bank"])


@pytest.mark.slow
def test_ads_set_aside_do_not_outlive_a_time_in_shadow(api):
    fleet = saver(api)
    fleet.edit(holdout=1)
    fleet.edit(shadow=True)
    fleet.edit(shadow=False, holdout=None)
    assert fleet.status("channel-0")["ads_in_bank"] == 0.5


@pytest.mark.slow
def test_ads_set_aside_stay_with_their_clock(api):
    fleet = saver(api)
    saved = fleet.status("channel-0")["ads_in_bank"]
    fleet.edit(holdout=1)
    fleet.edit(clock="replay", holdout=None)
    assert fleet.status("channel-0")["ads_in_bank"] == 0.5
    fleet.edit(clock="live")
    assert fleet.status("channel-0")["ads_in_bank"] == saved


def test_a_plan_overrules_the_timer_and_is_no_part_of_the_trial(api):
    fleet = with_a_past(api, 16)
    fleet.edit(shadow=False, holdout=0.5)
    fleet.play(240, swinging)
    before = fleet.trial()
    for name in fleet.names:
        api.channel(name).plan(ads=0, end="open")
    assert not any(fleet.play(180, steady(7)).values())
    assert fleet.trial() == before
    assert before["revenue_lift"]


def test_the_figures_are_those_of_the_ledgers_and_the_counts(api):
    """Whatever a channel's size, price and pace, and with a break that failed."""
    fleet = with_a_past(api, 20)
    fleet.edit(fleet.names[::2], cpm=0, ads_per_hour=2)
    fleet.edit(shadow=False, holdout=0.5)
    timers = fleet.timers()

    def audience(name, minute):
        return round(swinging(name, minute) * (1 if name in timers else 0.8))

    minutes = fleet.minute + 15 * np.arange(1, 33)
    fleet.play(8 * 60, audience)
    failed = api.channel(fleet.names[3])
    ok(failed.report(failed.ledger()[0], "failed"))

    growth, earned = {True: [], False: []}, {True: [], False: []}
    for name in fleet.names:
        mean, channel = np.mean([audience(name, minute) for minute in minutes]), api.channel(name)
        met = sum(entry["viewers"] for entry in channel.ledger() if entry["status"] != "failed")
        growth[name in timers].append(math.log(mean / size_of(name)))
        earned[name in timers].append(met / (8 * channel.read("/settings")["ads_per_hour"] * mean))
    watch_time = math.exp(np.mean(growth[False]) - np.mean(growth[True]))
    revenue = watch_time * np.mean(earned[False]) / np.mean(earned[True])
    trial = fleet.trial()
    assert trial["watch_time_change"]["estimate"] == pytest.approx(watch_time - 1, abs=2e-4)
    assert trial["revenue_lift"]["estimate"] == pytest.approx(revenue - 1, abs=2e-4)
    assert holds(trial["watch_time_change"], -0.2)
    assert trial["watch_time_change"]["high"] < 0
    assert trial["viewers_lost"] is None


def test_one_wild_count_moves_no_figure(api):
    fleet = with_a_past(api, 16)
    fleet.edit(shadow=False, holdout=0.5)
    timers = fleet.timers()
    fleet.play(90, usual)
    fleet.play(15, lambda name, minute: usual(name, minute) * (200 if name in timers else 1))
    fleet.play(195, usual)
    assert fleet.trial()["watch_time_change"]["estimate"] == pytest.approx(0, abs=1e-3)
    assert fleet.trial()["revenue_lift"]["estimate"] == pytest.approx(0, abs=0.05)


def test_prices_on_ticks_are_not_taken_for_viewers_or_for_a_lift(api):
    fleet = Fleet(api, 16, shadow=True, holdout=0.5)
    fleet.play(180, usual)
    fleet.prices = dict.fromkeys(fleet.timers(), 17)
    fleet.play(180, usual)
    fleet.edit(shadow=False)
    fleet.play(240, usual)
    assert fleet.trial()["watch_time_change"]["estimate"] == pytest.approx(0, abs=1e-3)
    assert fleet.trial()["revenue_lift"]["estimate"] == pytest.approx(0, abs=0.05)


def test_nothing_in_shadow_counts(api):
    fleet = Fleet(api, 16, shadow=True, holdout=0.5, measure=1)
    assert not any(fleet.play(6 * 60, swinging, every=5).values())
    assert fleet.trial() == fleet.trial(group="nobody") | {"group": "fleet"}


def test_channels_with_no_past_get_one_first_and_the_reply_says_so(api):
    fleet = Fleet(api, 16, holdout=0.5)
    fleet.play(4 * 60, swinging)
    early = fleet.trial()
    assert early["revenue_lift"] is early["watch_time_change"] is None
    assert "too early" in early["warnings"][0]
    assert f"About {early['channels_needed']} channels" in early["warnings"][1]
    fleet.play(120, swinging)
    assert fleet.trial()["revenue_lift"]
    assert "16 of these channels had no past" in fleet.trial()["warnings"][-1]


def test_counts_from_before_autopilot_are_a_past(api):
    fleet = Fleet(api, 16, autopilot=False)
    fleet.play(180, usual)
    fleet.edit(autopilot=True, holdout=0.5)
    timers = fleet.timers()
    fleet.play(195, lambda name, minute: usual(name, minute) * (1 if name in timers else 0.9))
    assert fleet.trial()["watch_time_change"]["estimate"] == pytest.approx(-0.1, abs=1e-3)
    assert not any("past" in warning for warning in fleet.trial()["warnings"])


@pytest.mark.parametrize(
    "change",
    [
        {"holdout": None},
        {"group": "other"},
        {"autopilot": False},
        {"shadow": True},
        {"clock": "replay"},
        "delete",
        {"holdout": 0},
    ],
    ids=str,
)
def test_the_figures_stand_when_channels_leave(api, change):
    fleet = with_a_past(api, 16)
    fleet.edit(shadow=False, holdout=0.5)
    fleet.play(240, swinging)
    before = fleet.trial()
    if change == "delete":
        for name in fleet.names:
            assert api.delete(f"/v1/channels/{name}").is_success
    else:
        fleet.edit(**change)
    fleet.play(120, steady(9))
    after = fleet.trial()
    assert after["channels"] == {"autopilot": 16 * (change == {"holdout": 0}), "timer": 0}
    assert all(after[figure] == before[figure] != None for figure in FIGURES)  # noqa: E711


@pytest.mark.slow
def test_a_larger_share_in_a_better_week_is_not_taken_for_an_effect(api):
    fleet = with_a_past(api, 60)
    fleet.edit(shadow=False, holdout=0.2)
    fleet.play(240, usual)
    fleet.edit(holdout=0.8)
    fleet.play(240, lambda name, minute: 1.8 * usual(name, minute))
    change = fleet.trial()["watch_time_change"]
    assert holds(change, 0)
    assert abs(change["estimate"]) < 0.1


@pytest.mark.slow
def test_groups_with_other_shares_pool_without_taking_their_growth_for_an_effect(api):
    fleet = with_a_past(api, 80)
    growing = fleet.names[:40]
    fleet.edit(shadow=False, holdout=0.2)
    fleet.edit(growing, holdout=0.8, group="growing")
    fleet.play(180, lambda name, minute: usual(name, minute) * (1.8 if name in growing else 1))
    whole = ok(api.get("/v1/trial"))
    assert sum(whole["channels"].values()) == 80
    assert holds(whole["watch_time_change"], 0)
    assert abs(whole["watch_time_change"]["estimate"]) < 0.15  # unweighted, about 0.3


def test_arms_chosen_by_hand_are_compared_with_a_warning(api):
    fleet = with_a_past(api, 14)
    fleet.edit(fleet.names[:7], shadow=False, holdout=0)
    fleet.edit(fleet.names[7:], shadow=False, holdout=1)
    fleet.play(180, swinging)
    assert fleet.trial()["revenue_lift"]
    assert "chose the arm of 14" in fleet.trial()["warnings"][-1]
    fleet.edit(holdout=0.5)
    assert fleet.trial()["revenue_lift"] is None


def test_a_channel_in_no_trial_stores_nothing_for_one(api):
    fleet = Fleet(api, 1)
    fleet.play(180, swinging)
    size = lambda: api.redis("HSTRLEN", keys_of(b"channel-0").states, "channel-0")  # noqa: E731
    before = size()
    assert api.redis("KEYS", "*trial*") == []
    fleet.edit(holdout=0.5)
    assert size() > before + 100


def test_the_route_needs_only_a_read_key_and_refuses_what_it_cannot_use(redis_url):
    with api_on(redis_url, read_keys=["reader-0123456789abcdef"]) as api:
        refused(api.get("/v1/trial"), 401)
        api.http.headers["Authorization"] = "Bearer reader-0123456789abcdef"
        assert ok(api.get("/v1/trial?group=&clock=replay"))["channels"]["timer"] == 0
        refused(api.get("/v1/trial?channel=news"), 422, "channel")
        refused(api.get("/v1/trial?clock=wall"), 422, "clock")
        refused(api.get("/v1/trial?group=a/b"), 422, "group")


EDITS = [
    *({"holdout": share} for share in (None, 0, 0.3, 0.7, 1)),
    *({"group": group} for group in (None, "fleet", "other")),
    *({name: on} for name in ("shadow", "autopilot", "measure") for on in (True, False)),
    {"ads_per_hour": 3},
    {"lead_seconds": 240},
    {"bank_hours": 2},
]


def disturb(api, fleet, rng, stops):
    name = rng.choice(fleet.names)
    channel, event = api.channel(name), rng.randrange(12)
    if event == 0:
        api.delete(channel.path)
        fleet.edit([name], autopilot=True, holdout=0.5, group="fleet")
    elif event == 1:
        channel.hold(rng.choice([60, 1800]))
    elif event == 2:
        api.delete(f"{channel.path}/broadcast")
    elif event == 3:
        api.post(f"{channel.path}/breaks", {})
    elif event == 4 and stops:
        stop = stops.pop()
        api.channel(stop["channel"]).report(stop["break"], "failed")
    elif event == 5:
        channel.plan(ads=1, duration_seconds=1800)
    elif event == 6 and rng.random() < 0.3:
        fleet.minute += rng.choice([20, 600])
    else:
        edit = rng.choice(EDITS)
        fleet.edit([name], **{k: int(v) if k == "measure" else v for k, v in edit.items()})


def live_through(api, seed, repeats):
    rng, stops = random.Random(seed), []
    fleet = Fleet(api, 24, holdout=0.5, measure=1)
    for _ in range(200):
        fleet.minute += 5
        counts = {name: swinging(name, fleet.minute) for name in fleet.names}
        counts[rng.choice(fleet.names)] = rng.choice([None, 0])
        for _ in range(repeats):
            decisions = fleet.send(counts)
        stops += [decision for decision in decisions.values() if decision["action"] == "stop"]
        if rng.random() < 0.5:
            disturb(api, fleet, rng, stops)
    return fleet


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2))
def test_through_outages_and_edits_members_add_up_and_repeated_ticks_count_once(api, seed):
    fleet, groups = live_through(api, seed, repeats=1), ("fleet", "other", "")
    once = [fleet.trial(group=group) for group in groups]
    for group, trial in zip(groups, once, strict=True):
        expected = {"autopilot": 0, "timer": 0}
        for name in fleet.names:
            own = api.channel(name).read("/settings")
            member = own["autopilot"] and own["holdout"] is not None and not own["shadow"]
            if member and group in ("", own["group"]):
                expected[fleet.status(name)["arm"]] += 1
        assert trial["channels"] == expected
    assert holds(once[-1]["watch_time_change"], 0)
    assert holds(once[-1]["viewers_lost"], 0)

    api.redis("FLUSHALL")
    api.now = START
    fleet = live_through(api, seed, repeats=2)
    assert [fleet.trial(group=group) for group in groups] == once
