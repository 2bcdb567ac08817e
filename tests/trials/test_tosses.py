"""`measure`: the coin, the wait, and the viewers that an ad is found to lose."""

import math
from collections import defaultdict

import numpy as np
import pytest

from tests.support.api import offset, ok
from tests.support.autopilot import nights, play
from tests.trials.fleet import Fleet, holds, steady


def flat(name, minute):
    """Not so flat that its counter seems stuck."""
    return 500 + minute // 60 % 2


def until_tossed(api, count=12, **settings):
    """A flat audience gets its first ad at once. Returns the channels where it ran, and waits."""
    fleet = Fleet(api, count, measure=1, **settings)
    while True:
        fleet.minute += 2
        decisions = fleet.send(dict.fromkeys(fleet.names, 500))
        waiting = [name for name in fleet.names if decisions[name]["reason"] == "measuring"]
        ran = {name: d["break"] for name, d in decisions.items() if d["action"] == "stop"}
        if waiting or ran:
            assert len(waiting) + len(ran) == count
            assert min(len(waiting), len(ran)) > 0
            return fleet, ran, waiting


def reasons_of(fleet, minutes, audience, every):
    heard = defaultdict(list)
    stops = fleet.play(minutes, audience, every, lambda name, d: heard[name].append(d["reason"]))
    return stops, heard


def test_an_ad_runs_now_or_ten_minutes_later(api):
    fleet, ran, waiting = until_tossed(api)
    tossed_at, current = fleet.minute, api.channel(waiting[0]).read("/decision")
    assert (current["reason"], current["ads_remaining"]) == ("measuring", 1)
    assert offset(current["next_eligible_at"]) == 60 * (tossed_at + 10)
    stops, reasons = reasons_of(fleet, 20, steady(400), 2)
    for name in waiting:
        assert reasons[name][:4] == ["measuring"] * 4
        assert stops[name] == [tossed_at + 10]
    assert not any(stops[name] for name in ran)
    assert fleet.trial()["tosses"] == 12
    assert "too early" in fleet.trial()["warnings"][0]


def test_a_repeated_tick_and_a_fresh_start_get_the_same_coin(api):
    fleet, ran, waiting = until_tossed(api)
    again = fleet.send(dict.fromkeys(fleet.names, 500))
    assert [name for name in again if again[name]["reason"] == "measuring"] == waiting
    assert {name: d["break"] for name, d in again.items() if d["break"]} == ran
    for name in fleet.names:
        api.delete(f"/v1/channels/{name}")
    assert until_tossed(api)[2] == waiting


def test_the_share_says_how_many_ads_are_tossed_for_and_the_coin_is_fair(api):
    fleet = Fleet(api, 60, measure=0.4, ads_per_hour=2)
    stops, reasons = reasons_of(fleet, 240, flat, 5)
    ads = sum(map(len, stops.values()))
    waits = sum(heard.count("measuring") for heard in reasons.values()) / 2
    assert fleet.trial()["tosses"] / ads == pytest.approx(0.4, abs=0.07)
    assert waits / fleet.trial()["tosses"] == pytest.approx(0.5, abs=0.11)


@pytest.mark.parametrize(
    "settings",
    [{}, {"bank_hours": 1}, {"bank_hours": 1.1}, {"ads_per_hour": 4, "bank_hours": 1}],
    ids=str,
)
def test_no_ad_is_lost_even_to_a_small_bank(api, settings):
    fleet = Fleet(api, 6, measure=1, **settings)
    fleet.edit(fleet.names[:1], measure=0)
    stops = fleet.play(300, flat, 5)
    kept = [len(stops[name]) + fleet.status(name)["ads_in_bank"] for name in fleet.names]
    assert kept == pytest.approx([kept[0]] * 6)


def test_no_wait_outlasts_the_longest_gap(api):
    fleet = Fleet(api, 10, measure=1, max_gap_seconds=3900)
    stops = fleet.play(360, flat, 5)
    assert max(max(np.diff(minutes)) for minutes in stops.values()) <= 65
    assert fleet.trial()["tosses"] >= 10


@pytest.mark.slow
def test_the_floor_holds_on_an_audience_that_shrinks():
    shrinking = nights([1000, 700, 450, 300, 200, 130], spacing=300)
    for hours, viewers, stops in play([shrinking] * 12, measure=1):
        timer = np.cumsum(viewers * np.diff(hours, prepend=0))
        earned = np.cumsum(viewers * np.isin(np.arange(len(hours)), stops))
        allowance = np.maximum.accumulate(timer * np.maximum(4 / np.maximum(hours, 1 / 60), 0.1))
        assert (timer - earned <= allowance + np.maximum.accumulate(viewers)).all()


def test_a_short_gap_puts_no_second_ad_into_a_toss(api):
    fleet = Fleet(api, 8, measure=1, ads_per_hour=12, min_gap_seconds=60)
    stops, reasons = reasons_of(fleet, 40, flat, 1)
    for name in fleet.names:
        # An ad that ran at once has 10 minutes to itself. One that waited ends its toss.
        at_once = [m for m in stops[name] if reasons[name][m - 2] != "measuring"]
        assert all(not m < other < m + 10 for m in at_once for other in stops[name])
    assert fleet.trial()["tosses"] >= 2 * 8


def test_sparse_ticks_get_no_toss_and_a_warning(api):
    fleet = Fleet(api, 1, measure=1)
    stops, reasons = reasons_of(fleet, 240, flat, 6)
    assert len(stops["channel-0"]) == 4
    assert "measuring" not in reasons["channel-0"]
    replies = (*fleet.edit(), fleet.trial(), api.channel("channel-0").read())
    assert all("5 minutes apart" in " ".join(reply["warnings"]) for reply in replies)
    fleet.play(60, flat, 5)
    assert not fleet.edit()[0]["warnings"]
    assert fleet.trial()["tosses"] == 1


def test_ticks_five_minutes_apart_may_jitter(api):
    fleet = Fleet(api, 12, measure=1)
    for turn in range(14):
        fleet.minute = 5 * turn + (turn % 3 - 1) * 0.05
        fleet.send(dict.fromkeys(fleet.names, 500))
    assert fleet.trial()["tosses"] == 12


def test_a_counter_that_is_stuck_is_no_evidence_that_nobody_leaves(api):
    fleet = Fleet(api, 4, measure=1)
    fleet.play(150, steady(500), 5)
    counted = fleet.trial()["tosses"]
    assert all(fleet.play(180, steady(500), 5).values())
    assert fleet.trial()["tosses"] == counted


def test_the_timers_arm_tosses_no_coin(api):
    fleet = Fleet(api, 6, measure=1, holdout=1)
    assert set(map(tuple, fleet.play(120, flat, 5).values())) == {(35, 95)}
    assert fleet.trial()["tosses"] == 0


SPOILERS = {
    "hold": lambda channel: channel.hold(240),
    "manual break": lambda channel: ok(channel.api.post(f"{channel.path}/breaks", {})),
    "end": lambda channel: channel.api.delete(f"{channel.path}/broadcast"),
    "plan": lambda channel: channel.plan(ads=0, duration_seconds=3600),
    "shadow": lambda channel: channel.api.patch(f"{channel.path}/settings", {"shadow": True}),
    "other group": lambda channel: channel.api.patch(f"{channel.path}/settings", {"group": "b"}),
}


@pytest.mark.parametrize("spoil", SPOILERS)
def test_whatever_spoils_a_toss_spoils_it_on_both_sides(api, spoil):
    fleet, _, _ = until_tossed(api)
    fleet.play(2, flat, 2)
    for name in fleet.names:
        SPOILERS[spoil](api.channel(name))
    fleet.play(8, flat, 2)
    assert fleet.trial(group="")["tosses"] == 0


def test_a_manual_break_takes_the_place_of_the_ad_that_waits(api):
    fleet, _, waiting = until_tossed(api)
    SPOILERS["manual break"](api.channel(waiting[0]))
    assert fleet.play(40, flat, 2)[waiting[0]] == []


def test_an_ad_that_waits_sits_out_a_hold_and_outlives_its_broadcast(api):
    fleet, _, (held, ended, *_) = until_tossed(api)
    tossed_at = fleet.minute
    api.channel(held).hold(16 * 60)
    SPOILERS["end"](api.channel(ended))
    assert fleet.status(ended)["ads_in_bank"] >= 1
    stops = fleet.play(30, flat, 2)
    assert stops[held] == [tossed_at + 16]
    assert len(stops[ended]) == 1


@pytest.mark.parametrize(
    "counts", [[None] * 5, [500, 500, 500, 0, 0], [500, 500, 4000, 4000, 4000]]
)
def test_no_counts_a_crash_or_a_raid_say_nothing_of_the_ad(api, counts):
    fleet, _, _ = until_tossed(api)
    for count in counts:
        fleet.play(2, steady(count), 2)
    assert fleet.trial()["tosses"] == 0


def test_an_ad_that_failed_is_not_counted_as_having_run(api):
    fleet, ran, waiting = until_tossed(api)
    for name, entry in ran.items():
        ok(api.channel(name).report(entry, "failed"))
    fleet.play(10, flat, 2)
    assert fleet.trial()["tosses"] == len(waiting)


@pytest.mark.parametrize("lead", [0, 240])
def test_viewers_are_counted_five_to_ten_minutes_after_the_start(api, lead):
    fleet, ran, _ = until_tossed(api, 40, lead_seconds=lead)
    start = fleet.minute + lead // 60

    def audience(name, minute):
        return {6: 480, 8: 470, 10: 460}.get(minute - start, 300) if name in ran else 500

    fleet.play(16, audience, 2)
    assert fleet.trial()["viewers_lost"]["estimate"] == pytest.approx(0.06)
    assert fleet.trial()["tosses"] == 40
    assert fleet.trial(clock="replay")["tosses"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("share", [0, 0.08])
def test_a_planted_reaction_is_found_and_a_peaks_own_fall_is_not(api, share):
    fleet, rng = Fleet(api, 60, measure=1, clock="replay"), np.random.default_rng(0)
    swing, missing = dict.fromkeys(fleet.names, 0.0), dict.fromkeys(fleet.names, 0.0)

    def audience(name, minute):
        swing[name] = 0.93 * swing[name] + rng.normal(0, 0.03)
        missing[name] *= math.exp(-2 / 40)
        return round(800 * math.exp(swing[name]) * (1 - missing[name]))

    def hear(name, decision):
        missing[name] += (1 - missing[name]) * share * (decision["action"] == "stop")

    fleet.play(14 * 60, audience, 2, hear)
    lost = fleet.trial(clock="replay")["viewers_lost"]
    assert holds(lost, share * math.exp(-7.5 / 40))
    assert lost["high"] - lost["low"] < 0.04
