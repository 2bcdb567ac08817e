"""`serve --demo`: simulated channels that use the HTTP API as any pipeline would.

Each audience is drawn afresh from its policy's own model, and knows nothing of ads or timers.
"""

import logging
import math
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

from midroll.model.emissions import Poisson
from midroll.model.policy import Policy, Threshold

TICK_SECONDS = 1
REPLAN_SECONDS = 5
"""How often to look for a channel whose broadcast is over, and give it a new one."""
STATES = 7
STATE_SPACING = 2.5
"""In standard deviations of a count: near enough that one count leaves some doubt."""
CHANCE_OF_MOVING = 0.4
OPEN_ADS = 10
logger = logging.getLogger("midroll")


@dataclass(frozen=True)
class Show:
    channel: str
    typical_viewers: int
    ads: int
    round_seconds: int
    repeat: bool = False
    reports_revenue: bool = False

    def plan(self, now: float) -> dict[str, Any]:
        return {
            "id": f"simulated-{now:.0f}",  # the console marks a channel by this prefix
            "policy": self.channel,
            "ads": self.ads,
            "duration_seconds": self.round_seconds,
            "end": "firm",
            "repeat": self.repeat,
            "min_gap_seconds": 6,
            "warmup_seconds": 3,
            "break_seconds": 3,
            "lead_seconds": 0,
            "cpm": 10,
            "clock": "live",
        }

    def policy(self) -> Policy:
        """An audience that wanders a state at a time, and is drawn back towards the middle."""
        spacing = STATE_SPACING * math.sqrt(self.typical_viewers)
        means = (self.typical_viewers + spacing * (STATES // 2 - np.arange(STATES))).round()
        rises = CHANCE_OF_MOVING * np.linspace(0.3, 0.7, STATES - 1)
        transition = np.diag(rises, -1) + np.diag(rises[::-1], 1)
        transition += np.diag(1 - transition.sum(axis=1))
        # Only an open-ended plan uses these: the more ads remain, the smaller an audience will do.
        enough = np.linspace(means[1], self.typical_viewers, OPEN_ADS).round().tolist()
        return Policy(
            made_by="midroll serve --demo",
            description=f"A simulated audience of about {self.typical_viewers:,} viewers.",
            tick_seconds=TICK_SECONDS,
            transition=transition.round(6).tolist(),
            emission=Poisson(means=means.tolist()),
            reward=means.tolist(),
            initial=[1 / STATES] * STATES,
            thresholds=[Threshold(weights=means.tolist(), offset=offset) for offset in enough],
        )


SHOWS = (
    Show("demo-chess", 420, ads=6, round_seconds=120, reports_revenue=True),
    Show("demo-football", 2600, ads=6, round_seconds=180),
    Show("demo-music", 1100, ads=2, round_seconds=90, repeat=True),
    # So full a round forces its first ad within 15 seconds, whatever the audience does.
    Show("demo-news", 750, ads=3, round_seconds=30, repeat=True, reports_revenue=True),
)


def audience(show: Show, generator: np.random.Generator) -> Iterator[int]:
    """One count for each tick, without end."""
    policy = show.policy()
    state = generator.choice(STATES, p=policy.initial_belief)
    while True:
        yield int(generator.poisson(policy.reward[state]))
        state = generator.choice(STATES, p=policy.transition_matrix[state])


@dataclass
class _Stream:
    show: Show
    counts: Iterator[int]
    last_break_id: str | None = None
    playing: list[dict[str, Any]] = field(default_factory=list)

    @property
    def path(self) -> str:
        return f"/v1/channels/{self.show.channel}"


def _is_over(broadcast: dict[str, Any], now: float) -> bool:
    """Past its planned end, with every ad run."""
    if broadcast["repeat"] or broadcast["ads_remaining"] or not broadcast["round_ends_at"]:
        return False
    return now >= datetime.fromisoformat(broadcast["round_ends_at"]).timestamp()


class Demo:
    """Sends counts and plays breaks. It leaves holds, and a broadcast's edits, as it finds them."""

    def __init__(self, http: httpx.Client) -> None:
        self._http = http
        self._streams = [_Stream(show, audience(show, np.random.default_rng())) for show in SHOWS]
        self._replan_at = 0.0

    def tick(self, now: float) -> None:
        if now >= self._replan_at:
            for stream in self._streams:
                self._plan_if_over(stream, now)
            self._replan_at = now + REPLAN_SECONDS
        ticks = [{"channel": s.show.channel, "viewers": next(s.counts)} for s in self._streams]
        reply = self._http.post("/v1/ticks", json={"ticks": ticks}).raise_for_status()
        for stream, decision in zip(self._streams, reply.json()["decisions"], strict=True):
            self._notice_break(stream, decision.get("last_break_id"))
            self._report_finished(stream, now)

    def _plan_if_over(self, stream: _Stream, now: float) -> None:
        current = self._http.get(f"{stream.path}/broadcast")
        if current.status_code != 404 and not _is_over(current.raise_for_status().json(), now):
            return
        show = stream.show
        policy = show.policy().to_json()
        self._http.put(f"/v1/policies/{show.channel}", content=policy).raise_for_status()
        self._http.put(f"{stream.path}/broadcast", json=show.plan(now)).raise_for_status()

    def _notice_break(self, stream: _Stream, break_id: str | None) -> None:
        """By its id, not by a stop, so that breaks run from the console are played too."""
        if break_id and break_id != stream.last_break_id:
            entry = self._http.get(f"{stream.path}/breaks/{break_id}").raise_for_status().json()
            stream.last_break_id = break_id
            if entry["status"] == "scheduled":
                stream.playing.append(entry)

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
            reply = self._http.patch(f"{stream.path}/breaks/{entry['id']}", json=report)
            if reply.status_code not in (404, 409):  # gone, or cancelled by a hold
                reply.raise_for_status()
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
