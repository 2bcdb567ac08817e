"""Which rendition is which, and the multivariant playlist that we write."""

import m3u8
import pytest

from midroll.insert.multivariant import Measured, parse_multivariant
from midroll.insert.renditions import Roster

URL = "http://o.test/live/index.m3u8"
FULL = (
    '#EXTM3U\n#EXT-X-DEFINE:NAME="cdn",VALUE="http://cdn.test"\n'
    '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en, stereo",URI="en.m3u8?t=1"\n'
    '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="/text.m3u8"\n'
    '#EXT-X-STREAM-INF:BANDWIDTH=900,CODECS="avc1,mp4a",AUDIO="a",SUBTITLES="s"\n{$cdn}/hi.m3u8\n'
    '#EXT-X-STREAM-INF:BANDWIDTH=100,AUDIO="a",SUBTITLES="s"\nlo.m3u8\n'
    '#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI="frames.m3u8"\n'
)


def named(text, roster=None):
    found = parse_multivariant(text, URL, URL)
    names = (roster or Roster()).name(found.renditions, 0)
    return found, {each.url: name for each, name in zip(found.renditions, names, strict=True)}


def test_every_rendition_is_led_through_the_proxy():
    found, names = named(FULL)
    assert names == {
        "http://cdn.test/hi.m3u8": "main0",
        "http://o.test/live/lo.m3u8": "main1",
        "http://o.test/live/en.m3u8?t=1": "audio0",
        "http://o.test/text.m3u8": "subtitles0",
    }
    text = found.text(names, names.values(), {})
    assert text.count(".m3u8") == text.count("{viewer}/") == 4
    assert "DEFINE" not in text


def test_what_is_dead_is_not_offered():
    found, names = named(FULL)
    ours = m3u8.loads(found.text(names, {"main1", "audio0"}, {}))
    assert [each.uri for each in (*ours.playlists, *ours.media)] == [
        "{viewer}/main1.m3u8",
        "{viewer}/audio0.m3u8",
    ]
    assert ours.playlists[0].stream_info.subtitles is None


def test_bandwidth_holds_the_ads_and_codecs_are_filled_in():
    found, names = named(FULL)
    picture, sound = Measured(200, ("avc1.42c00a",), "64x36"), Measured(50, ("mp4a.40.2",))
    measured = {"main0": picture, "main1": picture, "audio0": sound}
    variants = m3u8.loads(found.text(names, names.values(), measured)).playlists
    assert [(it.stream_info.bandwidth, it.stream_info.codecs) for it in variants] == [
        (900, "avc1,mp4a"),
        (250, "avc1.42c00a,mp4a.40.2"),
    ]


def listing(*variants):
    """Each is a bandwidth, a height or None, and a file."""
    lines = [
        f"#EXT-X-STREAM-INF:BANDWIDTH={rate}{f',RESOLUTION=1x{height}' * bool(height)}\n{file}"
        for rate, height, file in variants
    ]
    return "\n".join(["#EXTM3U", *lines])


HIGH, LOW = (900, 720, "a"), (100, 360, "b")


@pytest.mark.parametrize(
    ("before", "after", "numbers"),
    [
        ([HIGH, LOW], [LOW, HIGH], "10"),
        ([HIGH, LOW], [LOW], "1"),
        ([HIGH, LOW], [(100, 360, "a"), (900, 720, "b")], "10"),
        ([HIGH, LOW], [(100, 360, "a"), (50, 180, "b")], "12"),
        ([HIGH, LOW], [(2000, 1080, "c"), (640, 720, "a?t=2"), (170, 360, "x/b")], "201"),
        ([HIGH, (400, 720, "b")], [(410, 720, "a"), (880, 720, "b")], "10"),
        ([(64, None, "a"), (128, None, "b")], [(128, None, "c"), (64, None, "d")], "10"),
        ([HIGH, (900, 720, "backup/a")], [(900, 720, "backup/a"), HIGH], "10"),
        ([HIGH], [(3000, 1080, "new")], "0"),
    ],
)
def test_a_rendition_keeps_its_name_wherever_it_moves(before, after, numbers):
    roster = Roster()
    named(listing(*before), roster)
    assert list(named(listing(*after), roster)[1].values()) == [f"main{n}" for n in numbers]
