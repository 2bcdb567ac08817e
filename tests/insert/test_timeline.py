import re

import m3u8
import pytest
import threefive

from midroll.insert.playlists import parse_media
from midroll.insert.render import render
from midroll.insert.timeline import Timeline
from tests.insert.simulation import EPOCH, Encoder, Referee, Shown, Simulation, clip


def started(mode="stitch", names=("main0",), **encoder):
    simulation = Simulation(mode, [Encoder(name, 2, **encoder) for name in names])
    simulation.run(2, 2, 2)
    return simulation


def story(simulation, name="main0"):
    played = simulation.referees[name].played
    return " ".join("ad" if it.is_ad else it.uri[:-3].rpartition("-")[2] for it in played)


def test_without_a_break_the_playlist_is_the_origins():
    simulation = started(number=70, dated=True)
    for duration in (2, 1.2, 2.4, 0.5, 2, 2, 1):
        simulation.run(duration)
        theirs = m3u8.loads(simulation.encoders["main0"].text(), "http://origin.test/live/a.m3u8")
        ours = m3u8.loads(simulation.referees["main0"].text)
        assert ours.media_sequence == theirs.media_sequence
        assert [(s.uri, s.duration, s.program_date_time) for s in ours.segments] == [
            (s.absolute_uri, s.duration, s.program_date_time) for s in theirs.segments
        ]


def test_ads_replace_the_programme_at_its_own_pace():
    simulation = started()
    simulation.cue(4, [clip("a", 4, 1.0)])
    simulation.run(2)
    assert story(simulation) == "0 1 2 ad ad"
    simulation.run(2, 2)
    assert story(simulation) == "0 1 2 ad ad ad ad 5"
    assert [shown.period for shown in simulation.referees["main0"].played] == [0] * 3 + [1] * 4 + [
        2
    ]


def test_the_programme_returns_when_short_ads_end():
    simulation = started()
    simulation.cue(7, [clip("a", 2)])
    simulation.run(*[2] * 4)
    assert story(simulation) == "0 1 2 ad ad 5 6"


def test_an_encoder_restart_in_mid_break_loses_no_ad():
    simulation = started()
    simulation.cue(6, [clip("a", 3)])
    simulation.run(2)
    simulation.encoders["main0"].restart()
    simulation.now += 9
    simulation.run(*[2] * 4)
    assert story(simulation) == "0 1 2 ad ad ad 2 3"


def test_an_older_copy_from_a_cache_is_no_restart():
    simulation = started()
    older = parse_media(simulation.encoders["main0"].text(), "http://origin.test/live/a.m3u8")
    simulation.run(2)
    assert not simulation.timeline.take("main0", older, simulation.now)
    simulation.run(2)
    assert "#EXT-X-DISCONTINUITY\n" not in simulation.referees["main0"].text


def test_a_restart_that_reuses_the_names_is_found_out():
    simulation = started()
    simulation.run(2, 2)
    encoder = simulation.encoders["main0"]
    encoder.number, encoder.segments = 0, []
    simulation.run(*[2] * 5)
    assert story(simulation) == "0 1 2 3 4 0 1 2 3 4"
    simulation.referees["main0"].check_joins()


def test_renditions_stay_paired_when_the_encoder_dies_between_them():
    simulation = started(names=("main0", "main1"))
    simulation.encoders["main0"].add(2, simulation.now)
    simulation.poll()
    for encoder in simulation.encoders.values():
        encoder.restart()
    simulation.now += 8
    simulation.produce(2)
    simulation.poll("main1", "main0")
    assert [referee.last for referee in simulation.referees.values()] == [4, 4]


def test_subtitles_are_blank_during_ads():
    simulation = started(names=("main0", "subtitles0"))
    simulation.cue(2, [clip("a", 1)])
    simulation.run(2, 2)
    assert simulation.referees["subtitles0"].shown[3].uri == "ads/blank.vtt"


def test_the_end_is_withheld_in_case_the_encoder_comes_back():
    simulation = started()
    ended = parse_media(simulation.encoders["main0"].text() + "\n#EXT-X-ENDLIST", "http://o.test/")
    simulation.timeline.take("main0", ended, simulation.now)
    for later, shows_end in ((1, False), (11, True)):
        rendered = render(simulation.timeline, "main0", {"main0": ended}, simulation.now + later)
        assert (b"#EXT-X-ENDLIST" in rendered.body) == shows_end


@pytest.mark.parametrize("dated", [True, False])
def test_an_interstitial_is_one_tag_ahead_of_the_edge_until_it_leaves_the_window(dated):
    simulation = started("interstitial", ("main0", "audio0"), dated=dated, window=3)
    simulation.cue(10, [clip("a", 5)])
    tags = []
    for _ in range(12):
        simulation.run(2)
        found = [
            [line for line in referee.text.splitlines() if "DATERANGE" in line]
            for referee in simulation.referees.values()
        ]
        assert found[0] == found[1]
        tags.append(found[0])
    # It plays from second 11 to 21, and the window starts at 22 after the eleventh segment.
    assert tags == [tags[0]] * 10 + [[]] * 2
    (tag,) = tags[0]
    assert 'START-DATE="2026-03-01T20:15:11.000Z",DURATION=10.000' in tag
    assert 'CLASS="com.apple.hls.interstitial"' in tag
    assert "ad" not in story(simulation)


def test_markers_open_and_close_the_break():
    simulation = started("markers", window=9)
    simulation.cue(4)
    simulation.run(*[2] * 4)
    segments = m3u8.loads(simulation.referees["main0"].text).segments
    assert story(simulation) == "0 1 2 3 4 5 6"
    assert [n for n, segment in enumerate(segments) if segment.cue_out_start] == [3]
    assert [n for n, segment in enumerate(segments) if segment.cue_in] == [5]
    assert segments[3].scte35_duration == "4"
    (opening,), (closing,) = segments[3].dateranges, segments[5].dateranges
    assert (opening.id, opening.start_date, 4) == (closing.id, closing.start_date, closing.duration)
    assert segments[3].program_date_time.timestamp() == EPOCH + 6
    assert opening.start_date == "2026-03-01T20:15:06.000Z"
    out, back = threefive.Cue(opening.scte35_out), threefive.Cue(closing.scte35_in)
    out.decode()
    back.decode()
    assert out.command.splice_event_id == back.command.splice_event_id
    assert out.command.break_duration == 4
    assert out.command.out_of_network_indicator
    assert not back.command.out_of_network_indicator


def passed_on(text, mode):
    timeline, playlist = Timeline(mode), parse_media(text, "http://o.test/live/a.m3u8?key=1")
    timeline.take("main0", playlist, EPOCH)
    return render(timeline, "main0", {"main0": playlist}, EPOCH)


LOW_LATENCY = """#EXTM3U
#EXT-X-TARGETDURATION:2
#EXT-X-SERVER-CONTROL:CAN-BLOCK-RELOAD=YES,PART-HOLD-BACK=3,CAN-SKIP-UNTIL=12
#EXT-X-PART-INF:PART-TARGET=1
#EXT-X-MEDIA-SEQUENCE:7
#EXT-X-MAP:URI="init.mp4"
#EXTINF:2,
7.mp4
#EXT-X-PROGRAM-DATE-TIME:2026-03-01T20:15:02.000+0000
#EXT-X-PART:DURATION=1,URI="8a.mp4"
#EXT-X-PART:DURATION=1,URI="8b.mp4"
#EXTINF:2,
8.mp4
#EXT-X-PART:DURATION=1,URI="9a.mp4"
#EXT-X-PRELOAD-HINT:TYPE=PART,URI="9b.mp4"
"""


def test_low_latency_parts_stay_on_the_origin():
    rendered = passed_on(LOW_LATENCY, "interstitial")
    text = rendered.body.decode()
    for name in ("init", "8a", "8b", "9a", "9b"):
        assert text.count(f'URI="http://o.test/live/{name}.mp4"') == 1
    assert (
        "#EXT-X-PROGRAM-DATE-TIME:2026-03-01T20:15:00.000Z\n#EXTINF:2.000,\nhttp://o.test/live/7"
        in text
    )
    assert "CAN-SKIP-UNTIL" not in text
    wanted = [(8, None), (9, 0), (9, 1), (9, None), (10, 0)]
    assert [rendered.holds(*each) for each in wanted] == [True, True, False, False, False]


def test_a_segment_whose_parts_are_out_keeps_its_number_through_a_restart():
    timeline = Timeline("interstitial")
    restarted = LOW_LATENCY.replace("SEQUENCE:7", "SEQUENCE:0").replace("20:15:02", "20:15:12")
    for seconds, text in ((0, LOW_LATENCY), (9, restarted)):
        playlist = parse_media(text, "http://o.test/")
        timeline.take("main0", playlist, EPOCH + seconds)
    referee = Referee()
    referee.read(render(timeline, "main0", {"main0": playlist}, EPOCH + 9).body.decode())
    assert referee.shown[9].uri == "gap"
    assert referee.shown[10] == Shown("http://o.test/7.mp4", 2, 1, EPOCH + 10)


def test_other_tags_byte_ranges_and_queries_pass():
    text = passed_on(
        "\ufeff#EXTM3U\r\n#EXT-X-TARGETDURATION:2\r\n#EXT-X-OWN:1\r\n"
        '#EXT-X-DATERANGE:ID="theirs",START-DATE="2026-03-01T20:15:00Z"\r\n'
        "#EXT-X-PROGRAM-DATE-TIME:2026-03-01T20:15:00Z\r\n"
        "#EXTINF:2,a title\r\n#EXT-X-BYTERANGE:100@50\r\n../all.ts?sig=x\r\n"
        "#EXTINF:2,\r\n#EXT-X-BYTERANGE:70\r\n//cdn.test/all.ts\r\n",
        "stitch",
    ).body.decode()
    assert (
        "#EXT-X-OWN:1\n#EXTINF:2.000,a title\n#EXT-X-BYTERANGE:100@50\nhttp://o.test/all.ts?sig=x\n"
        in text
    )
    assert "#EXT-X-BYTERANGE:70@150\nhttp://cdn.test/all.ts\n" in text
    assert 'ID="theirs"' in text


def edited(simulation, change):
    """From now on, the origin's text goes through `change`."""
    for encoder in simulation.encoders.values():
        encoder.text = lambda plain=encoder.text: change(plain())


def test_a_part_keeps_its_segment_when_addresses_change():
    timeline = Timeline("interstitial")
    for token in "12":
        playlist = parse_media(LOW_LATENCY.replace(".mp4", f"-{token}.mp4"), "http://o.test/")
        timeline.take("main0", playlist, EPOCH)
    text = render(timeline, "main0", {"main0": playlist}, EPOCH).body.decode()
    assert re.findall(r"test/(\w+)-2", text) == ["init", "7", "8a", "8b", "8", "9a", "9b"]
    assert "-1.mp4" not in text


def test_a_token_in_the_names_that_changes_only_now_and_then_is_no_restart():
    simulation = started()
    edited(simulation, lambda text: text.replace(".ts", "~7.ts"))
    simulation.run(2, 2)
    assert story(simulation) == "0 1 2 3 4"


def test_an_origin_that_never_counts_its_sequence_up_is_followed_by_its_names():
    simulation = started(window=3)
    edited(simulation, lambda text: re.sub(r"MEDIA-SEQUENCE:\d+", "MEDIA-SEQUENCE:0", text))
    simulation.run(*[2] * 4)
    assert story(simulation) == "0 1 2 3 4 5 6"
    assert simulation.referees["main0"].played[-1].period == 0


@pytest.mark.parametrize("odd", ["nan", "-2", "1e999", "80000", ""])
def test_a_length_that_cannot_be_right_moves_nothing(odd):
    simulation = started(dated=True)
    edited(simulation, lambda text: re.sub(r"2\.000(,\n.*\n.*-4\.ts)", rf"{odd}\1", text))
    simulation.run(*[2] * 4)
    referee = simulation.referees["main0"]
    assert [shown.date for shown in referee.played] == [EPOCH + 2 * n for n in range(7)]
    assert referee.targets == {2}


@pytest.mark.parametrize("odd", ["soon", "9999-12-31T23:59:59Z", "2026-03-02T01:00:00Z"])
@pytest.mark.parametrize("dated", [True, False])
def test_one_wrong_date_spoils_no_other_and_no_saved_state(odd, dated):
    simulation = started("interstitial", dated=dated)
    wrong = f"#EXT-X-PROGRAM-DATE-TIME:{odd}\nmain0-run0-4.ts"
    edited(simulation, lambda text: text.replace("main0-run0-4.ts", wrong))
    simulation.run(2, 2)
    simulation.restart_proxy()
    simulation.run(*[2] * 8)
    dates = [shown.date for shown in simulation.referees["main0"].played]
    assert dates == [EPOCH + 2 * n for n in range(13)]


def test_a_target_that_one_long_segment_raised_comes_down_long_after():
    simulation = started()
    simulation.run(25, *[2] * 20)
    assert simulation.timeline.target == 25
    for _ in range(300):
        simulation.produce(2)
        playlist = parse_media(simulation.encoders["main0"].text(), "http://origin.test/")
        simulation.timeline.take("main0", playlist, simulation.now)
    assert simulation.timeline.target == 2


@pytest.mark.parametrize("names", [("main0", "main1"), ("main0", "main1", "audio0")])
def test_a_break_starts_at_once_when_the_first_variant_has_stopped(names):
    simulation = started(names=names)
    simulation.cue(4, [clip("a", 2)])
    for _ in range(4):
        simulation.produce(2)
        simulation.poll(*names[1:])
    assert {story(simulation, name) for name in names[1:]} == {"0 1 2 ad ad 5 6"}
    simulation.poll("main0")
    assert story(simulation) == "0 1 2 ad ad 5 6"


def test_a_variant_that_is_late_holds_no_other_back_and_gets_the_same_ads():
    simulation = started(names=("main0", "main1"))
    late, edges = simulation.encoders["main0"], []
    simulation.cue(4, [clip("a", 2)])
    for step in range(7):
        simulation.encoders["main1"].add(2, simulation.now)
        if step >= 3:
            late.add(2, simulation.now - 6)
        simulation.now += 2
        simulation.poll()
        edges.append(simulation.referees["main1"].last)
    assert edges == list(range(3, 10))
    assert story(simulation) == "0 1 2 ad ad 5 6"


def test_a_rendition_whose_own_encoder_restarts_goes_on():
    simulation = started(names=("main0", "main1"), number=100)
    simulation.encoders["main1"].restart()
    simulation.run(*[2] * 6)
    simulation.cue(2, [clip("a", 1)])
    simulation.run(2, 2)
    assert story(simulation, "main1").endswith("4 5 ad 7")


def test_after_a_long_outage_the_rest_of_a_break_is_dropped():
    simulation = started()
    simulation.cue(20, [clip("a", 10)])
    simulation.run(2)
    simulation.encoders["main0"].restart()
    simulation.now += 45
    simulation.run(2, 2)
    assert story(simulation) == "0 1 2 ad 0 1"


@pytest.mark.parametrize(("asked", "lengths"), [(5.2, [2] * 6), (6, [2, 1.2, 2.4, 2, 2, 2])])
def test_a_marker_lasts_as_long_as_the_segments_that_it_covers(asked, lengths):
    simulation = started("markers", window=12)
    simulation.cue(asked)
    simulation.run(*lengths)
    segments = m3u8.loads(simulation.referees["main0"].text).segments
    end = next(n for n, segment in enumerate(segments) if segment.cue_in)
    covered = sum(segment.duration for segment in segments[3:end])
    assert segments[end].dateranges[0].duration == pytest.approx(covered)
    assert float(segments[3].scte35_duration) == 6


@pytest.mark.parametrize("mode", ["stitch", "markers"])
def test_the_origins_own_cue_is_closed_before_our_break(mode):
    simulation = started(mode, window=12)
    cues = {3: "OUT:8", 4: "OUT-CONT:2/8", 5: "OUT-CONT:4/8", 6: "OUT-CONT:6/8", 7: "IN"}

    def with_cues(text):
        for number, cue in cues.items():
            text = text.replace(f"main0-run0-{number}", f"#EXT-X-CUE-{cue}\nmain0-run0-{number}")
        return text

    edited(simulation, with_cues)
    simulation.run(2)
    simulation.cue(2, [clip("a", 1)])
    simulation.run(*[2] * 4)
    shown = re.findall(r"#EXT-X-CUE-([A-Z-]+)", simulation.referees["main0"].text)
    assert shown == ["OUT", "IN"] * (1 if mode == "stitch" else 2)
