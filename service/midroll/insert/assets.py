"""An interstitial's ads, each as a short stream of its own."""

import math

from midroll.insert.airings import Airing, Play


def asset_list(airing: Airing, folder_url: str) -> dict[str, object]:
    """Always whole: a player that joins in mid-break seeks by itself."""
    assets = [
        {"URI": f"{folder_url}{airing.folder(slot)}/index.m3u8", "DURATION": round(play.seconds, 3)}
        for slot, play in enumerate(airing.plays)
        if play.out_at is not None or not airing.closed
    ]
    return {"ASSETS": assets}


def multivariant(play: Play) -> str:
    lines = ["#EXTM3U", "#EXT-X-INDEPENDENT-SEGMENTS"]
    for name, variant in play.clip.variants.items():
        size = f",RESOLUTION={variant.resolution}" if variant.resolution else ""
        codecs = f',CODECS="{",".join(variant.codecs)}"' if variant.codecs else ""
        lines += [f"#EXT-X-STREAM-INF:BANDWIDTH={variant.bandwidth}{codecs}{size}", f"{name}.m3u8"]
    return "\n".join([*lines, ""])


def media(play: Play, rendition: str) -> str:
    lines = ["#EXTM3U", "#EXT-X-VERSION:3", "#EXT-X-PLAYLIST-TYPE:VOD"]
    lines.append(f"#EXT-X-TARGETDURATION:{math.ceil(max(play.durations))}")
    for index, seconds in enumerate(play.durations):
        lines += [f"#EXTINF:{seconds:.3f},", f"{rendition}-{index}.ts"]
    return "\n".join([*lines, "#EXT-X-ENDLIST", ""])
