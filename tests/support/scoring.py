"""Sends a channel's rows to a real service and scores its breaks, sharing no code with it."""

from urllib.parse import quote

import numpy as np


def stops_of(service, channel, rows):
    """The times of the rows that are answered with a stop, on the replay clock."""
    root = f"/v1/channels/{quote(channel, safe='')}"
    service.http.patch(f"{root}/settings", json={"clock": "replay"}).raise_for_status()
    ticks = [{"channel": channel, "at": float(at), "viewers": float(n)} for *_, at, n in rows]
    decisions = []
    for first in range(0, len(ticks), 500):
        reply = service.http.post("/v1/ticks", json={"ticks": ticks[first : first + 500]})
        decisions += reply.raise_for_status().json()["decisions"]
    pairs = zip(ticks, decisions, strict=True)
    return [tick["at"] for tick, decision in pairs if decision["action"] == "stop"]


def lift_of(rows, stops, ads_per_hour=1):
    """Over a timer at that pace, averaged over its phase. An ad earns the audience a minute on."""
    at, viewers = np.array([row[2:] for row in rows], dtype=float).T
    cuts = np.flatnonzero(np.diff(at) > 1800) + 1
    earned = timer = 0
    for times, counts in zip(np.split(at, cuts), np.split(viewers, cuts), strict=True):
        audience = np.interp(times + 60, times, counts)
        earned += audience[np.isin(times, stops)].sum()
        timer += (audience * (counts > 0))[1:] @ np.diff(times) * ads_per_hour / 3600
    return earned / timer - 1
