"""Rotation, viewers, impressions and a break's life, on a clock of the test's own."""

import pytest

from midroll.insert import airings, viewers
from midroll.insert.airings import Airing, delivery_csv, fill
from midroll.insert.log import ChannelLog
from midroll.insert.playout import Playout
from midroll.insert.state import State
from midroll.insert.viewers import Viewers
from tests.insert.simulation import Encoder, Simulation, clip

A, B, C, LONG = clip("a", 5), clip("b", 10), clip("c", 3), clip("long", 30)


@pytest.mark.parametrize(
    ("seconds", "clips", "played", "expected"),
    [
        (30, [A, B], [], [("a", 10), ("b", 20)]),
        (30, [A], [], [("a", 10)] * 3),
        (29.6, [A], [], [("a", 10)] * 3),
        (25, [A, B, C], [], [("a", 10), ("c", 6), ("c", 6)]),
        (25, [A, B, C], ["a", "c"], [("b", 20)]),
        (15, [A, LONG], [], [("a", 10)]),
        (15, [A, LONG], ["a"], [("long", 14)]),
        (0.1, [A], [], [("a", 2)]),
        (30, [], [], []),
    ],
)
def test_clips_take_turns_to_fill_a_break(seconds, clips, played, expected):
    assert [(play.clip.name, play.seconds) for play in fill(seconds, clips, played)] == expected


def test_only_recent_viewers_with_a_real_token_count():
    audience = Viewers(b"secret")
    gone, staying = audience.new_token(), audience.new_token()
    for token, at in ((gone, 1), (staying, 2), (staying, 9), ("f" * 24, 9), ("é", 9)):
        audience.see(token, at)
    assert audience.count(since=0) == 2
    assert audience.count(since=5) == 1
    assert Viewers(b"secret").is_genuine(gone)
    assert not Viewers(b"another").is_genuine(gone)


def test_memory_for_viewers_is_capped(monkeypatch):
    monkeypatch.setattr(viewers, "MAX_VIEWERS", 3)
    monkeypatch.setattr(airings, "MAX_VIEWERS", 3)
    audience, airing = Viewers(b"secret"), Airing("id", 0, fill(10, [A], []))
    for _ in range(5):
        audience.see(token := audience.new_token(), 1)
        airing.count(token, 0)
    assert audience.count(since=0) == airing.impressions == len(airing.fetched) == 3


@pytest.fixture
def station():
    simulation = Simulation("stitch", [Encoder("main0", 2)])
    simulation.run(2, 2, 2)
    state = State(timeline=simulation.timeline)
    return simulation, state, Playout(state, ChannelLog("news"))


def test_the_report_adds_up_each_clips_plays_and_viewers(station):
    simulation, state, playout = station
    clips = [clip("=a.mp4", 2), clip("b, long.mp4", 9)]
    for number, seconds in enumerate((8, 6)):
        playout.cue(f"{number:024x}", seconds, clips, simulation.now)
        simulation.run(2)
        playout.settle(simulation.now)
        airing = state.airings[f"{number:024x}"]
        for viewer, slot in (("x", 0), ("x", 0), ("y", 0), ("y", len(airing.plays) - 1)):
            airing.count(viewer, slot)
        assert airing.impressions == 2
        simulation.run(*[2] * 50)
        playout.settle(simulation.now - 60 * number)
    assert [airing.closed for airing in state.airings.values()] == [True, False]
    assert delivery_csv("news", state.deliveries, state.airings.values()).splitlines() == [
        "channel,month,clip,plays,cut_short,impressions",
        "news,2026-03,'=a.mp4,2,0,3",
        'news,2026-03,"b, long.mp4",1,1,2',
    ]


def test_a_break_that_gets_no_segment_fails_and_never_airs(station):
    simulation, state, playout = station
    playout.cue("f" * 24, 10, [A], simulation.now)
    playout.settle(simulation.now + 60)
    simulation.run(2, 2)
    assert state.airings["f" * 24].failure
    assert not any(shown.is_ad for shown in simulation.referees["main0"].played)
