"""Which way of inserting ads suits a stream."""

from collections.abc import Mapping

from midroll.insert.playlists import MediaPlaylist
from midroll.insert.renditions import is_subtitles
from midroll.insert.splices import Mode

_NOT_TS = (".aac", ".ac3", ".ec3", ".mp3", ".mp4", ".m4s")


def choose_mode(playlists: Mapping[str, MediaPlaylist]) -> tuple[Mode, str]:
    """What `auto` picks, and why."""
    reason = why_not_stitch(playlists)
    if reason is None and any(playlist.part_target for playlist in playlists.values()):
        reason = "the stream is low-latency HLS"
    if reason:
        return "interstitial", f"{reason}; only players that know HLS interstitials show the ads"
    return "stitch", "the segments are MPEG-TS, so every player shows the ads"


def why_not_stitch(playlists: Mapping[str, MediaPlaylist]) -> str | None:
    for name, playlist in playlists.items():
        if is_encrypted(playlist):
            return "the segments are encrypted"
        if is_subtitles(name):
            continue
        if playlist.newest.map:
            return "the segments are fMP4"
        if playlist.newest.uri.partition("?")[0].endswith(_NOT_TS):
            return "some segments are not MPEG-TS"
    return None


def is_encrypted(playlist: MediaPlaylist) -> bool:
    return any(segment.keys for segment in playlist.segments[-10:])
