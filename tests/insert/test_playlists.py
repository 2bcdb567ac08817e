import pytest

from midroll.common.errors import InvalidError
from midroll.insert.modes import choose_mode
from midroll.insert.playlists import parse_media

URL = "http://o.test/live/index.m3u8"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<html>", "not an HLS playlist"),
        ("", "not an HLS playlist"),
        ("#EXTM3U\n#EXT-X-TARGETDURATION:2", "no segment"),
        ("#EXTM3U\n#EXTINF:2,\n{$stem}-1.ts", "variable stem"),
    ],
)
def test_a_bad_playlist_is_refused_with_its_cause(text, cause):
    with pytest.raises(InvalidError, match=cause):
        parse_media(text, URL)


def test_a_segment_with_no_usable_address_is_a_gap():
    text = "#EXTM3U\n#EXTINF:2,\nhttp://[a.ts\n#EXTINF:2,\nfile:///a.ts\n#EXTINF:2,\na b.ts"
    segments = parse_media(text, URL).segments
    assert [segment.is_gap for segment in segments] == [True, True, False]
    assert segments[2].uri == "http://o.test/live/a%20b.ts"


def test_variables_come_from_the_playlist_its_parent_and_its_address():
    text = (
        '#EXTM3U\n#EXT-X-DEFINE:NAME="stem",VALUE="hi"\n#EXT-X-DEFINE:IMPORT="cdn"\n'
        '#EXT-X-DEFINE:QUERYPARAM="t"\n#EXT-X-KEY:METHOD=AES-128,URI="{$cdn}/k?t={$t}"\n'
        "#EXTINF:2,\n{$cdn}/{$stem}-1.ts?t={$t}"
    )
    (segment,) = parse_media(text, f"{URL}?t=9", {"cdn": "http://cdn.test"}).segments
    assert segment.uri == "http://cdn.test/hi-1.ts?t=9"
    assert segment.keys == ['#EXT-X-KEY:METHOD=AES-128,URI="http://cdn.test/k?t=9"']


def test_the_end_of_a_long_playlist_reads_as_it_does_in_the_whole():
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", "#EXT-X-MEDIA-SEQUENCE:5"]
    lines += ['#EXT-X-DEFINE:NAME="v",VALUE="x"', '#EXT-X-MAP:URI="i.mp4"']
    for number in range(30):
        lines += [f'#EXT-X-KEY:METHOD=AES-128,URI="{number}.key"'] * (number % 12 == 0)
        lines += ["#EXTINF:2,", f"{{$v}}{number}.mp4"]
    whole, end = (parse_media("\n".join(lines), URL, newest=newest) for newest in (None, 4))
    assert (end.segments, end.first_number) == (whole.segments[-4:], 5)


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
