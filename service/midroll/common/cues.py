"""A break as packagers and players read it: SCTE-35 and an HLS tag."""

import base64
import struct
import zlib
from datetime import UTC, datetime
from functools import lru_cache

_TICKS_PER_SECOND = 90_000
_MAX_TICKS = 2**33 - 1
_SPLICE_INSERT = 0x05
# Out of network, the whole programme, with a duration, immediate; the last four bits stay set.
_SPLICE_FLAGS = 0b1111_1111
# Back to the network, the whole programme, with no duration, immediate.
_RETURN_FLAGS = 0b0101_1111
_AUTO_RETURN = 0b1111_1110 << 32
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def cue(break_id: str, starts_at: float, duration_seconds: float) -> dict[str, str]:
    """The cue of a break. Its splice event id is the first eight hex digits of `break_id`."""
    section = splice_insert(int(break_id[:8], 16), duration_seconds)
    hexadecimal = _hex(section)
    return {
        "scte35_base64": base64.b64encode(section).decode(),
        "scte35_hex": hexadecimal,
        "hls_daterange": (
            f'#EXT-X-DATERANGE:ID="{break_id}",START-DATE="{hls_date(starts_at)}",'
            f"PLANNED-DURATION={duration_seconds:.3f},SCTE35-OUT={hexadecimal}"
        ),
    }


def splice_out_hex(break_id: str, duration_seconds: float) -> str:
    return _hex(splice_insert(int(break_id[:8], 16), duration_seconds))


def splice_in_hex(break_id: str) -> str:
    return _hex(splice_insert(int(break_id[:8], 16), None))


@lru_cache(maxsize=256)  # a batch's breaks start together
def hls_date(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _hex(section: bytes) -> str:
    return f"0x{section.hex().upper()}"


def splice_insert(event_id: int, duration_seconds: float | None) -> bytes:
    """A splice_info_section that splices at once, since only the encoder knows the stream's PTS.

    It leaves the programme for `duration_seconds`, or with None returns to it.
    """
    flags, duration = _RETURN_FLAGS, b""
    if duration_seconds is not None:
        ticks = min(round(duration_seconds * _TICKS_PER_SECOND), _MAX_TICKS)
        flags, duration = _SPLICE_FLAGS, (_AUTO_RETURN | ticks).to_bytes(5)
    command = (
        struct.pack(">IBB", event_id, 0x7F, flags)  # 0x7F: not a cancellation
        + duration
        + bytes(4)  # unique_program_id, avail_num, avails_expected
    )
    body = (
        bytes(6)  # protocol version 0, no encryption, no PTS adjustment
        + struct.pack(">I", 0xFF_FFF_000 | len(command))  # no control word, every tier
        + bytes([_SPLICE_INSERT])
        + command
        + bytes(2)  # no descriptors
    )
    section = struct.pack(">BH", 0xFC, 0x3000 | (len(body) + 4)) + body
    return section + crc32_mpeg2(section).to_bytes(4)


def crc32_mpeg2(data: bytes) -> int:
    """CRC-32/MPEG-2: zlib's CRC with every bit mirrored and no final inversion."""
    mirrored = zlib.crc32(data.translate(_MIRRORED)) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED))
