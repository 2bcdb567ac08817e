"""YouTube's Data API: viewer counts within the daily quota, and cue points."""

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from midroll.client import Break
from midroll.relay.config import YouTubeApp
from midroll.relay.oauth import Accounts, Provider, SignInError
from midroll.relay.outside import Backoff, CallError, Outside, Reply
from midroll.relay.sources import OFFLINE, UNKNOWN, Sighting, batches, count, failed_poll

SCOPE = "https://www.googleapis.com/auth/youtube"
VIDEOS_PER_CALL = 50
QUOTA_PAUSE_SECONDS = 900
# Of the daily quota, for counts and again for finding broadcasts. The rest is for cue points.
_QUOTA_SHARE = 0.35


class YouTube:
    def __init__(self, app: YouTubeApp, token_dir: Path, outside: Outside) -> None:
        provider = Provider(
            name="youtube",
            device_url=f"{app.oauth_url}/device/code",
            token_url=f"{app.oauth_url}/token",
            client={"client_id": app.client_id, "client_secret": app.client_secret},
            scope={"scope": SCOPE},
        )
        self.accounts = Accounts(provider, token_dir, outside)
        self.clock = outside.clock
        self.daily_quota = app.daily_quota
        self.videos: dict[str, str] = {}
        """The video of each channel that a source has found live."""
        self._api_url = app.api_url
        self._outside = outside

    def find_video(self, channel: str) -> str | None:
        """The id of the account's active broadcast, which is also its video's."""
        query = {"part": "id", "broadcastStatus": "active", "broadcastType": "all"}
        with self.call(channel, "GET", "/liveBroadcasts", params=query).reading() as body:
            return str(body["items"][0]["id"]) if body.get("items") else None

    def call(self, channel: str, method: str, path: str, **request: Any) -> Reply:
        """A successful call with a channel's account."""

        def send(token: str) -> Reply:
            headers = {"Authorization": f"Bearer {token}"}
            return self._outside.call(method, self._api_url + path, headers=headers, **request)

        reply = self.accounts.authorized(channel, send)
        if reply.ok:
            return reply
        try:
            reason = str(reply.fields()["error"]["errors"][0]["reason"])
        except (LookupError, TypeError):
            reason = ""
        if reason in ("quotaExceeded", "dailyLimitExceeded"):
            message = "YouTube's daily quota is used up; it renews at midnight Pacific Time."
            raise CallError(message, wait=QUOTA_PAUSE_SECONDS)
        if reply.status == 401:
            raise SignInError(f"{reply.error(reason)} Run `midroll login youtube CONFIG`.")
        raise reply.error(reason)


class YouTubeSource:
    def __init__(
        self, youtube: YouTube, channels: list[str], poll_seconds: float, quota_share: float
    ) -> None:
        seconds_per_unit = 86_400 / (youtube.daily_quota * quota_share * _QUOTA_SHARE)
        calls = math.ceil(len(channels) / VIDEOS_PER_CALL)
        self.poll_seconds = max(poll_seconds, calls * seconds_per_unit)
        self._search_seconds = len(channels) * seconds_per_unit
        self._youtube = youtube
        self._channels = channels
        self._search_at = dict.fromkeys(channels, 0.0)
        backoff = partial(Backoff, clock=youtube.clock, first_seconds=self.poll_seconds)
        self._searches = {channel: backoff(channel) for channel in channels}
        self._counts = [backoff("YouTube's counts") for _ in range(calls)]

    def poll(self) -> dict[str, Sighting]:
        videos = self._youtube.videos
        unfound = [channel for channel in self._channels if channel not in videos]
        with ThreadPoolExecutor(16) as pool:
            sightings = dict(zip(unfound, pool.map(self._search, unfound), strict=True))
        found = [channel for channel in self._channels if channel in videos]
        for channels, backoff in zip(batches(found, VIDEOS_PER_CALL), self._counts, strict=False):
            counted = backoff.attempt(partial(self._count, channels))
            sightings |= counted or dict.fromkeys(channels, failed_poll(backoff))
        return sightings

    def _search(self, channel: str) -> Sighting:
        """Look for the channel's broadcast, which costs a unit of quota each time."""

        def search() -> Sighting:
            self._search_at[channel] = self._youtube.clock() + self._search_seconds
            if video := self._youtube.find_video(channel):
                self._youtube.videos[channel] = video
            return UNKNOWN if video else OFFLINE

        if self._youtube.clock() < self._search_at[channel]:
            return UNKNOWN
        backoff = self._searches[channel]
        return backoff.attempt(search) or failed_poll(backoff)

    def _count(self, channels: Sequence[str]) -> dict[str, Sighting]:
        youtube = self._youtube
        ids = ",".join(youtube.videos[channel] for channel in channels)
        query = {"part": "liveStreamingDetails", "id": ids}
        reply = youtube.accounts.as_anyone(
            channels, lambda name: youtube.call(name, "GET", "/videos", params=query)
        )
        sightings = dict.fromkeys(channels, OFFLINE)
        with reply.reading() as body:
            details = {item["id"]: item.get("liveStreamingDetails", {}) for item in body["items"]}
            for channel in channels:
                video = youtube.videos[channel]
                live = details.get(video, {})
                if "actualStartTime" in live and "actualEndTime" not in live:
                    # The count is absent when it is hidden as well as when it is zero.
                    sightings[channel] = Sighting(True, count(live.get("concurrentViewers")), video)
        for channel in channels:
            if not sightings[channel].live:
                del youtube.videos[channel]
        return sightings


class YouTubeSink:
    idempotent = False

    def __init__(self, youtube: YouTube) -> None:
        self._youtube = youtube

    def deliver(self, ad: Break, deadline: float) -> None:
        channel = ad.channel
        video = self._youtube.videos.get(channel) or self._youtube.find_video(channel)
        if video is None:
            raise CallError("The channel has no active broadcast on YouTube.")
        self._youtube.call(
            channel,
            "POST",
            "/liveBroadcasts/cuepoint",
            params={"id": video},
            json={"cueType": "cueTypeAd", "durationSecs": max(round(ad.duration_seconds), 1)},
            ad_deadline=deadline,
        )
