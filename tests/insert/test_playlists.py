import pytest

from midroll.common.errors import InvalidError
from midroll.insert.modes import choose_mode
from midroll.insert.playlists import parse_media, parse_multivariant

URL = "http://o.test/live/index.m3u8"


def test_every_rendition_is_led_through_the_proxy():
    found = parse_multivariant(
        "#EXTM3U\n"
        '#EXT-X-MEDIA:TYPE=AUDIO,GROUP-ID="a",NAME="en, stereo",URI="en.m3u8?t=1"\n'
        '#EXT-X-MEDIA:TYPE=SUBTITLES,GROUP-ID="s",NAME="en",URI="/text.m3u8"\n'
        '#EXT-X-STREAM-INF:BANDWIDTH=9,CODECS="avc1,mp4a",AUDIO="a"\nhttp://cdn.test/hi.m3u8\n'
        '#EXT-X-I-FRAME-STREAM-INF:BANDWIDTH=1,URI="frames.m3u8"\n',
        URL,
    )
    assert {each.name: each.url for each in found.renditions} == {
        "main0": "http://cdn.test/hi.m3u8",
        "audio0": "http://o.test/live/en.m3u8?t=1",
        "subtitles0": "http://o.test/text.m3u8",
    }
    assert found.text.count(".m3u8") == found.text.count("{viewer}/") == 3


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html>", "not an HLS playlist"),
        ("", "not an HLS playlist"),
        ("#EXTM3U\n#EXT-X-TARGETDURATION:2", "no segment"),
        ("#EXTM3U\n#EXTINF:nan,\na.ts", "malformed"),
        ("#EXTM3U\n#EXT-X-PROGRAM-DATE-TIME:soon\n#EXTINF:2,\na.ts", "malformed"),
        ("#EXTM3U\n#EXTINF:2,\nhttp://[a.ts", "malformed"),
    ],
)
def test_a_bad_playlist_is_refused_with_its_cause(text, cause):
    with pytest.raises(InvalidError, match=cause):
        parse_media(text, URL)


@pytest.mark.parametrize(
    ("tag", "uri", "mode", "why"),
    [
        ("", "1.ts", "stitch", "MPEG-TS"),
        ("#EXT-X-KEY:METHOD=NONE", "segment?n=1", "stitch", "MPEG-TS"),
        ('#EXT-X-MAP:URI="i.mp4"', "1.m4s", "interstitial", "fMP4"),
        ("#EXT-X-PART-INF:PART-TARGET=1", "1.ts", "interstitial", "low-latency"),
        ('#EXT-X-KEY:METHOD=AES-128,URI="k"', "1.ts", "interstitial", "encrypted"),
        ("", "1.aac", "interstitial", "not MPEG-TS"),
    ],
)
def test_auto_picks_a_mode_and_says_why(tag, uri, mode, why):
    picked, reason = choose_mode({"main0": parse_media(f"#EXTM3U\n{tag}\n#EXTINF:2,\n{uri}", URL)})
    assert picked == mode
    assert why in reason
