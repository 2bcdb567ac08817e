import base64

import m3u8
import pytest
import threefive

from midroll.common.cues import crc32_mpeg2, cue

BREAK_ID = "f3a1c09e5d7b2468000000a1"
STANDARD_SAMPLE = "/DAvAAAAAAAA///wFAVIAACPf+/+c2nALv4AUsz1AAAAAAAKAAhDVUVJAAABNWLbowo="


def test_the_crc_is_the_one_in_the_standards_sample():
    assert crc32_mpeg2(base64.b64decode(STANDARD_SAMPLE)[:-4]) == 0x62DBA30A


@pytest.mark.parametrize("form", ["scte35_base64", "scte35_hex"])
@pytest.mark.parametrize("seconds", [0.5, 30, 60.06, 180, 86_400])
def test_threefive_decodes_the_cue(form, seconds):
    decoded = threefive.Cue(cue(BREAK_ID, 1_772_396_100, seconds)[form])
    decoded.decode()
    command = decoded.command
    assert command.command_type == 5
    assert command.splice_event_id == 0xF3A1C09E
    assert command.break_duration == pytest.approx(seconds, abs=1e-5)
    assert not command.splice_event_cancel_indicator
    assert command.out_of_network_indicator
    assert command.program_splice_flag
    assert command.splice_immediate_flag
    assert command.break_auto_return


def test_threefive_encodes_the_same_bytes():
    ours = cue(BREAK_ID, 0, 60)["scte35_base64"]
    decoded = threefive.Cue(ours)
    decoded.decode()
    assert decoded.encode() == ours


def test_m3u8_parses_the_hls_line():
    ours = cue(BREAK_ID, 1_772_396_100.25, 90)
    playlist = m3u8.loads(
        "#EXTM3U\n#EXT-X-TARGETDURATION:6\n#EXT-X-PROGRAM-DATE-TIME:2026-03-01T20:15:00Z\n"
        f"{ours['hls_daterange']}\n#EXTINF:6,\n1.ts\n"
    )
    (daterange,) = playlist.segments[0].dateranges
    assert daterange.id == BREAK_ID
    assert daterange.start_date == "2026-03-01T20:15:00.250Z"
    assert daterange.planned_duration == 90
    assert daterange.scte35_out == ours["scte35_hex"]
