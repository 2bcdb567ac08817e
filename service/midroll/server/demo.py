"""`serve --demo`: simulated channels that use the HTTP API as any pipeline would."""

import logging
import random
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import httpx
import numpy as np

from midroll.server.demo_shows import (
    AUTOPILOT_POLICY,
    PAST_SETTINGS,
    PLAN_POLICY,
    SHOWS,
    TICK_SECONDS,
    Audience,
    Show,
    autopilot_policy,
)

SET_UP_SECONDS = 5
"""How often to look for a channel that has lost its settings or its plan."""
PAST_HOURS, PAST_TICK_SECONDS = 40, 900
logger = logging.getLogger("midroll")


@dataclass
class _Stream:
    show: Show
    audience: Audience
    last_break_id: str | None = None
    playing: list[dict[str, Any]] = field(default_factory=list)

    @property
    def path(self) -> str:
        return f"/v1/channels/{self.show.channel}"

    def tick(self, now: float) -> dict[str, Any]:
        song = self.show.song_seconds
        return {
            "channel": self.show.channel,
            "viewers": self.audience.next_count(),
            "opportunity": bool(song and int(now) % song == 0),
        }


class Demo:
    """Sends counts and plays breaks. It leaves holds and edits as it finds them."""

    def __init__(self, http: httpx.Client, seed: int | None = None) -> None:
        self._http = http
        generator = np.random.default_rng(seed)
        self._streams = [_Stream(show, Audience(show.usual_viewers, generator)) for show in SHOWS]
        self._set_up_at = 0.0

    def tick(self, now: float) -> None:
        if now >= self._set_up_at:
            self._set_up(now)
            self._set_up_at = now + SET_UP_SECONDS
        ticks = [stream.tick(now) for stream in self._streams]
        decisions = self._send("POST", "/v1/ticks", {"ticks": ticks})["decisions"]
        for stream, decision in zip(self._streams, decisions, strict=True):
            self._claim_break(stream, decision.get("last_break_id"))
            self._report_finished(stream, now)

    def _send(self, method: str, path: str, body: object = None) -> Any:
        return self._http.request(method, path, json=body).raise_for_status().json()

    def _set_up(self, now: float) -> None:
        unset = []
        for stream in self._streams:
            if stream.show.planned:
                self._plan_if_none(stream)
            elif not self._send("GET", f"{stream.path}/settings")["own"]:
                unset.append(stream)
        if not unset:
            return
        policy = autopilot_policy(self._send("GET", "/v1/policies/autopilot"))
        self._send("PUT", f"/v1/policies/{AUTOPILOT_POLICY}", policy)
        self._give_a_past([it for it in unset if self._http.get(it.path).status_code == 404], now)
        for stream in unset:
            self._send("PUT", f"{stream.path}/settings", stream.show.settings())

    def _give_a_past(self, streams: list[_Stream], now: float) -> None:
        """Autopilot needs hours of airtime to learn a channel, and to dare to save its ads."""
        times = np.arange(-PAST_HOURS * 3600, 0, PAST_TICK_SECONDS, dtype=np.float64) + now - 3600
        ticks = []
        for stream in streams:
            self._send("PUT", f"{stream.path}/settings", stream.show.settings() | PAST_SETTINGS)
            ticks += [
                {"channel": stream.show.channel, "at": at, "viewers": viewers}
                for at, viewers in zip(times.tolist(), stream.audience.past(times), strict=True)
            ]
        if ticks:
            self._send("POST", "/v1/ticks", {"ticks": ticks})

    def _plan_if_none(self, stream: _Stream) -> None:
        path = f"{stream.path}/broadcast"
        current = self._http.get(path)
        if current.status_code == 404 or current.raise_for_status().json()["decided_by"] != "plan":
            policy = stream.show.plan_policy().to_json()
            self._http.put(f"/v1/policies/{PLAN_POLICY}", content=policy).raise_for_status()
            self._send("PATCH", f"{stream.path}/settings", stream.show.settings())
            self._send("PUT", path, stream.show.plan())

    def _claim_break(self, stream: _Stream, break_id: str | None) -> None:
        """By its id, not by a stop, so that breaks run from the console are played too."""
        if break_id and break_id != stream.last_break_id:
            entry = self._report(stream, break_id, {"status": "claimed"})
            stream.last_break_id = break_id
            if entry:
                stream.playing.append(entry)

    def _report(self, stream: _Stream, break_id: str, report: dict[str, Any]) -> Any:
        """The break, or None if it is gone, cancelled or played already."""
        reply = self._http.patch(f"{stream.path}/breaks/{break_id}", json=report)
        return None if reply.status_code in (404, 409) else reply.raise_for_status().json()

    def _report_finished(self, stream: _Stream, now: float) -> None:
        for entry in stream.playing.copy():
            start = datetime.fromisoformat(entry["starts_at"]).timestamp()
            if now < start + entry["duration_seconds"]:
                continue
            report: dict[str, Any] = {"status": "aired"}
            if stream.show.reports_revenue:
                filled = random.uniform(0.8, 1)  # an ad server sells fewer than all impressions
                report["impressions"] = round(filled * (entry["viewers"] or 0))
                report["revenue"] = round(filled * entry["expected_revenue"], 2)
            self._report(stream, entry["id"], report)
            stream.playing.remove(entry)


@contextmanager
def running_demo(url: str, admin_key: str) -> Iterator[None]:
    """Feed the service at `url` from a thread, waiting for it whenever it is not there."""
    stopping = threading.Event()
    thread = threading.Thread(target=_run, args=(url, admin_key, stopping), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stopping.set()
        thread.join(0.5)  # a request to workers that have stopped would wait out its timeout


def _run(url: str, admin_key: str, stopping: threading.Event) -> None:
    headers = {"Authorization": f"Bearer {admin_key}"}
    with httpx.Client(base_url=url, headers=headers, timeout=30, trust_env=False) as http:
        demo, announced, complaint = Demo(http), False, None
        # In the middle of each interval, so that a little jitter never puts two ticks in one.
        while not stopping.wait((TICK_SECONDS / 2 - time.time()) % TICK_SECONDS):
            try:
                demo.tick(time.time())
            except httpx.TransportError:
                continue  # the service is starting or stopping
            except httpx.HTTPStatusError as error:
                if error.response.text != complaint:
                    complaint = error.response.text
                    logger.warning("The demo was refused, and will try again: %s", complaint)
                continue
            if not announced:
                logger.info("Demo: %d simulated channels are live. Open %s", len(SHOWS), url)
            announced, complaint = True, None
