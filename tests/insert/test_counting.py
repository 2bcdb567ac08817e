"""Rotation, viewers, impressions and a break's life, on a clock of the test's own."""

import pytest

from midroll.insert import airings, viewers
from midroll.insert.airings import Airing, Report
from midroll.insert.viewers import Viewers
from tests.insert.simulation import clip, loose
from tests.insert.station import station_in

A, B, C, LONG = clip("a", 5), clip("b", 10), clip("c", 3), clip("long", 30)


@pytest.mark.parametrize(
    ("seconds", "clips", "played", "expected"),
    [
        (30, [A, B], [], [("a", 10), ("b", 20)]),
        (45, [A, B], [], [("a", 10), ("b", 20), ("a", 10)]),
        (30, [A], [], [("a", 10)] * 3),
        (29.6, [A], [], [("a", 10)] * 3),
        (25, [A, B, C], [], [("a", 10), ("c", 6)]),
        (45, [B, C], [], [("b", 20), ("c", 6)]),
        (25, [A, B, C], ["a", "c"], [("b", 20)]),
        (15, [A, LONG], [], [("a", 10)]),
        (15, [A, LONG], ["a"], [("long", 14)]),
        (0.1, [A], [], [("a", 2)]),
        (30, [], [], []),
    ],
)
def test_loose_clips_take_turns_to_fill_a_break(seconds, clips, played, expected):
    assert [(play.clip.name, play.seconds) for play in loose(seconds, clips, played)] == expected


def test_a_viewer_is_a_real_token_that_keeps_reloading():
    audience = Viewers(b"secret")
    gone, staying, crawler = (audience.new_token(0) for _ in range(3))
    for at in (1, 3, 5):
        for token in (gone, staying, "f" * 32, "é"):
            audience.see(token, at, 2)
        audience.see(crawler, 5 + at / 100, 2)
    audience.see(staying, 9, 2)
    assert audience.count(since=0) == 2
    assert audience.count(since=6) == 1
    assert Viewers(b"secret").is_genuine(gone)
    assert not Viewers(b"another").is_genuine(gone)


def test_memory_for_viewers_is_capped(monkeypatch):
    monkeypatch.setattr(viewers, "MAX_VIEWERS", 3)
    monkeypatch.setattr(airings, "MAX_VIEWERS", 3)
    audience, airing = Viewers(b"secret"), Airing("id", 0, loose(10, [A]))
    for _ in range(9):
        token = audience.new_token(0)
        for at in (1, 3, 5):
            audience.see(token, at, 2)
        airing.count(token, 0, audience)
    assert audience.count(since=0) == airing.report.impressions == 3
    assert len(airing.fetched) == len(airing.unproven) == 3


@pytest.mark.parametrize("comes", ["before the break", "in the break"])
def test_a_crawler_earns_no_impression(station, comes):
    station.clips = [A]
    station.seat(3)
    station.run(3)
    early = [station.viewers.new_token(station.now) for _ in range(50)]
    airing = station.cue(10)
    station.run(2)
    late = [station.viewers.new_token(station.now) for _ in range(50)]
    for token in early if comes == "before the break" else late:
        station.viewers.see(token, station.now, 2)
        airing.count(token, 0, station.viewers)
    station.run(20)
    assert [row.impressions for row in station.rows()] == [3]


def test_a_viewer_who_came_just_before_a_break_counts_once_they_have_played(station):
    station.clips = [A]
    station.seat(1)
    airing = station.cue(10)
    station.run(1)
    assert airing.report.impressions == 0
    station.run(3)
    assert airing.report.impressions == 1


def test_a_player_that_starts_again_in_a_break_counts_once_for_each_clip(station):
    station.clips = [A, C]
    station.seat(1)
    station.run(3)
    airing = station.cue(16)
    station.run(2)
    station.seat(0)
    station.seat(1)
    airing.count(station.tokens[0], 0, station.viewers)
    station.run(20)
    assert [(row.clip, row.impressions) for row in station.rows()] == [("a", 1), ("c", 1)]


def test_the_report_adds_up_each_clips_plays_and_viewers(station):
    station.clips = [clip("=a.mp4", 2), clip("b, long.mp4", 9)]
    station.seat(2)
    station.run(3)
    station.air(8)
    station.cue(6)
    station.run(4)
    assert station.delivery() == ["news,2026-03,'=a.mp4,2,0,4", 'news,2026-03,"b, long.mp4",1,1,2']


@pytest.mark.parametrize("mode", ["stitch", "interstitial"])
def test_when_the_encoder_stops_in_a_break_only_what_went_out_is_counted(tmp_path, mode):
    with station_in(tmp_path, clip("a.mp4", 5, 1.0), mode=mode) as station:
        station.seat(2)
        station.run(3)
        airing = station.cue(60)
        station.run(6 if mode == "stitch" else 8)
        assert station.delivery() == ["news,2026-03,a.mp4,3,1,6"]
        station.wait(40)
        station.wait(30)
        seconds = [5, 5, 2 if mode == "stitch" else 1]
        assert [(row.seconds, row.cut_short) for row in station.rows()] == [
            (each, each < 5) for each in seconds
        ]
        assert airing.report == Report(2, sum(seconds), None)
        station.run(40)
        assert station.delivery() == ["news,2026-03,a.mp4,3,1,6"]


def test_an_interstitial_that_the_stream_never_reached_fails(tmp_path):
    with station_in(tmp_path, A, mode="interstitial") as station:
        station.cue(10)
        station.run(1)
        station.wait(40)
        (airing,) = station.state.airings.values()
        assert "stopped before" in airing.failure
        assert station.rows() == []


def test_a_break_that_gets_no_segment_fails_and_never_airs(station):
    station.clips = [A]
    station.cue(10)
    station.wait(60)
    station.run(2)
    (airing,) = station.state.airings.values()
    assert airing.failure
    assert not station.state.timeline.splices


def test_a_clean_stop_records_the_clips_that_are_out_and_the_rest_plays_later(station):
    station.clips = [C, A]
    station.cue(16)
    station.run(6)
    station.playout.stop(station.now)
    assert [row.clip for row in station.rows()] == ["a"]
    station.restart()
    station.run(20)
    assert [(row.clip, row.cut_short) for row in station.rows()] == [("a", False), ("c", False)]
