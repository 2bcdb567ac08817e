"""Making the state that an earlier release saved into today's."""

from typing import Any

import msgspec

from midroll.insert.airings import Airing, Deliveries, add_delivery
from midroll.insert.playlists import least_target
from midroll.insert.tags import tag_of

Json = dict[str, Any]


def from_format_1(state: Json) -> Json:
    timeline = state["timeline"]
    tracks = timeline["tracks"].values()
    for track in tracks:
        feed = track["feed"]
        feed["seen"] = [_seen(segment) for segment in feed["seen"]]
        feed["looked_at"] = track["advanced_at"]
        segments = [entry["segment"] for entry in track["window"]] + track["waiting"]
        for segment in segments:
            _carry_state(segment)
        # Numbers only rise within one encoder's run.
        following = None
        for entry in reversed(track["window"]):
            if (number := entry["segment"]["number"]) >= 0:
                if following is not None and number >= following:
                    break
                following = number
            track["run_start"] = entry["sequence"]
        lengths = (least_target(segment["duration"]) for segment in segments)
        timeline["target"] = max(timeline.get("target", 0), track["target"], *lengths)
        timeline["target_needed_at"] = track["advanced_at"]
    deliveries = msgspec.convert(state["deliveries"], Deliveries)
    for airing in state["airings"].values():
        _close(airing, deliveries)
    return state | {"format": 2, "deliveries": msgspec.to_builtins(deliveries)}


def _seen(segment: Json) -> list[Any]:
    ranges = [tag.partition(":")[2] for tag in segment.get("tags", ()) if "-BYTERANGE:" in tag]
    name = segment["uri"].partition("?")[0].rpartition("/")[2] + "".join(ranges)
    date = segment.get("date") if segment.get("date_is_stated") else None
    return [segment["number"], name, segment["duration"], date]


def _carry_state(segment: Json) -> None:
    """Format 1 kept all of a segment's tags as text."""
    lines, segment["tags"], segment["keys"] = segment.get("context", []) + segment["tags"], [], []
    for line in lines:
        tag, value = tag_of(line), line.partition(":")[2]
        if tag == "#EXTINF":
            segment["title"] = value.partition(",")[2]
        elif tag == "BYTERANGE":
            segment["byte_range"] = value
        elif tag == "GAP":
            segment["is_gap"] = True
        elif tag == "MAP":
            segment["map"], segment["map_keys"] = line, list(segment["keys"])
        elif tag != "KEY":
            segment["tags"].append(line)
        elif "METHOD=NONE" not in value:
            segment["keys"].append(line)
            segment["iv"] = max(segment["number"], 0)


def _close(airing: Json, deliveries: Deliveries) -> None:
    """A break that had started keeps the figures that delivery.csv gave it, and plays on."""
    if airing["reported"]:
        airing["told"] = {"impressions": airing["reported_impressions"]}
    if airing["started_at"] is None:
        return
    for play in airing["plays"]:
        aired = sum(play["clip"]["durations"][: play["segments"]])
        play |= {"out_at": airing["started_at"], "aired": aired, "is_recorded": True}
    if not airing["closed"]:
        started = msgspec.convert(airing, Airing)
        for play in started.plays:
            add_delivery(deliveries, started, play)
    airing |= {"closed": True, "fetched": {}}
