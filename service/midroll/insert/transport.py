"""Giving an ad's MPEG-TS packets the programme's PIDs.

Some players take other PIDs for new streams, and ignore them. ffmpeg's own option for this has no
effect on segments before version 5.
"""

from collections.abc import Mapping

import numpy as np

from midroll.common.cues import crc32_mpeg2

FFMPEG_PMT_PID = 0x1000
FFMPEG_FIRST_PID = 0x100

_PACKET_BYTES = 188
_PAT_PID = 0


def with_pids(segment: bytes, new_pids: Mapping[int, int]) -> bytes:
    """For a segment that ffmpeg wrote, in which each table fits one packet."""
    packets = np.frombuffer(segment, np.uint8).reshape(-1, _PACKET_BYTES).copy()
    pids = (packets[:, 1].astype(int) & 0x1F) << 8 | packets[:, 2]
    for row in np.flatnonzero((pids == _PAT_PID) | (pids == FFMPEG_PMT_PID)):
        table = bytearray(packets[row].tobytes())
        _renumber_table(table, new_pids, is_pat=bool(pids[row] == _PAT_PID))
        packets[row] = np.frombuffer(table, np.uint8)
    for old, new in new_pids.items():
        rows = pids == old
        packets[rows, 1] = packets[rows, 1] & 0xE0 | new >> 8
        packets[rows, 2] = new & 0xFF
    return packets.tobytes()


def _renumber_table(packet: bytearray, new_pids: Mapping[int, int], *, is_pat: bool) -> None:
    def field(at: int, bits: int) -> int:
        return int.from_bytes(packet[at : at + 2]) & (1 << bits) - 1

    payload = 5 + packet[4] if packet[3] & 0x20 else 4
    start = payload + 1 + packet[payload]
    end = start + 3 + field(start + 1, 12) - 4  # where its checksum is
    if is_pat:
        places = list(range(start + 10, end, 4))
    else:
        places, stream = [start + 8], start + 12 + field(start + 10, 12)  # the first is the clock's
        while stream < end:
            places.append(stream + 1)
            stream += 5 + field(stream + 3, 12)
    for at in places:
        pid = field(at, 13)
        packet[at : at + 2] = (0xE000 | new_pids.get(pid, pid)).to_bytes(2)
    packet[end : end + 4] = crc32_mpeg2(bytes(packet[start:end])).to_bytes(4)
