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
from midroll.relay.outside import Backoff, CallError, Outside, Reply, log
from midroll.relay.sources import OFFLINE, UNKNOWN, Sighting, batches, count, failed_poll

SCOPE = "https://www.googleapis.com/auth/youtube"
VIDEOS_PER_CALL = 50
QUOTA_PAUSE_SECONDS = 900
# Of the daily quota, for counts and again for finding broadcasts. The rest is for cue points.
_QUOTA_SHARE = 0.35
# While its video has a count, a channel is searched for a larger one once in this many polls.
_POLLS_PER_SEARCH = 5
# So that two broadcasts of about one size do not take turns.
_CLEARLY_LARGER = 1.2
_RATE_LIMITS = (
    "userRequestsExceedRateLimit",
    "userRateLimitExceeded",
    "rateLimitExceeded",
    "concurrentLimitExceeded",
    "servingLimitExceeded",
)


def _about_ads(broadcast: dict[str, Any]) -> str | None:
    details, video = broadcast.get("monetizationDetails") or {}, broadcast["id"]
    if details.get("adsMonetizationStatus") == "off":
        return f"Ads are off for the broadcast {video}. Turn its monetisation on in YouTube Studio."
    if (details.get("cuepointSchedule") or {}).get("enabled"):
        return (
            f"YouTube's own automatic ads are on for the broadcast {video}. midroll cannot see "
            "them, so both will run, with no gap between. In the stream's monetisation settings in "
            "YouTube Studio, choose to insert mid-roll ads manually."
        )
    return None


class YouTube:
    def __init__(
        self, app: YouTubeApp, token_dir: Path, login_command: str, outside: Outside
    ) -> None:
        provider = Provider(
            name="youtube",
            device_url=f"{app.oauth_url}/device/code",
            token_url=f"{app.oauth_url}/token",
            client={"client_id": app.client_id, "client_secret": app.client_secret},
            scope={"scope": SCOPE},
            login_command=login_command,
        )
        self.accounts = Accounts(provider, token_dir, outside)
        self.clock = outside.clock
        self.daily_quota = app.daily_quota
        self.videos: dict[str, str] = {}
        """The video of each channel that a source has found live."""
        self._choices: dict[str, set[str]] = {}
        self._warned: dict[str, dict[str, str | None]] = {}
        self._api_url = app.api_url
        self._outside = outside

    def find_video(self, channel: str) -> str | None:
        return self.largest(channel, self.active_videos(channel))

    def active_videos(self, channel: str) -> list[str]:
        """The ids of the account's active broadcasts, which are also their videos'."""
        found = self.broadcasts(channel, "active")
        for video, warning in found.items():
            if warning and warning != self._warned.get(channel, {}).get(video):
                log.warning("%s: %s", channel, warning)
        self._warned[channel] = found
        return list(found)

    def broadcasts(self, channel: str, status: str) -> dict[str, str | None]:
        """By id, each with what to change in its own ad settings, if anything."""
        query = {"part": "id,monetizationDetails", "broadcastStatus": status}
        query |= {"broadcastType": "all", "maxResults": str(VIDEOS_PER_CALL)}
        with self.call(channel, "GET", "/liveBroadcasts", params=query).reading() as body:
            return {str(item["id"]): _about_ads(item) for item in body.get("items") or []}

    def largest(self, channel: str, videos: Sequence[str]) -> str | None:
        """The one to follow. Choosing among several costs a unit of quota."""
        if len(videos) < 2:
            return next(iter(videos), None)
        sightings, followed = self.sight(channel, videos), self.videos.get(channel)

        def size(video: str) -> tuple[bool, float, bool]:
            seen, kept = sightings[video], video == followed
            return bool(seen.live), (seen.viewers or 0) * (_CLEARLY_LARGER if kept else 1), kept

        chosen = max(videos, key=size)
        if chosen != followed or set(videos) != self._choices.get(channel):
            message = "%s: has %d broadcasts at once; following the largest, %s."
            log.warning(message, channel, len(videos), chosen)
        self._choices[channel] = set(videos)
        return chosen

    def sight(self, account: str, videos: Sequence[str]) -> dict[str, Sighting]:
        query = {"part": "liveStreamingDetails", "id": ",".join(videos)}
        sightings = dict.fromkeys(videos, OFFLINE)
        with self.call(account, "GET", "/videos", params=query).reading() as body:
            for item in body["items"]:
                video, live = item["id"], item.get("liveStreamingDetails", {})
                if "actualStartTime" in live and "actualEndTime" not in live:
                    # The count is absent when it is hidden as well as when it is zero.
                    sightings[video] = Sighting(True, count(live.get("concurrentViewers")), video)
        return sightings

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
        error = reply.error(reason)
        if reply.status == 401:
            raise SignInError(f"{error} Run `{self.accounts.provider.login_command}`.")
        error.transient |= reason in _RATE_LIMITS
        raise error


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
        self._searched_at = dict.fromkeys(channels, -math.inf)
        self._search_cost = dict.fromkeys(channels, 1)
        self._counted: set[str] = set()
        backoff = partial(Backoff, clock=youtube.clock, first_seconds=self.poll_seconds)
        self._searches = {channel: backoff(channel) for channel in channels}
        self._counts = [backoff("YouTube's counts") for _ in range(calls)]

    def poll(self) -> dict[str, Sighting]:
        videos = self._youtube.videos
        with ThreadPoolExecutor(16) as pool:
            searched = pool.map(self._search, self._channels)
            sightings = dict(zip(self._channels, searched, strict=True))
        found = [channel for channel in self._channels if channel in videos]
        for channels, backoff in zip(batches(found, VIDEOS_PER_CALL), self._counts, strict=False):
            counted = backoff.attempt(partial(self._count, channels))
            sightings |= counted or dict.fromkeys(channels, failed_poll(backoff))
        return sightings

    def _search(self, channel: str) -> Sighting:
        """Look for the channel's broadcast, even while one is followed: an old one can linger."""
        youtube = self._youtube

        def search() -> Sighting:
            self._searched_at[channel] = youtube.clock()
            active = youtube.active_videos(channel)
            self._search_cost[channel] = 2 if len(active) > 1 else 1
            if video := youtube.largest(channel, active):
                if youtube.videos.get(channel, video) != video:
                    log.info("%s: moving to the broadcast %s.", channel, video)
                youtube.videos[channel] = video
            return UNKNOWN if video else OFFLINE

        pause = self._search_cost[channel] * self._search_seconds
        if channel in youtube.videos and any(counts.last_error for counts in self._counts):
            return UNKNOWN  # a search would fail as the counts do
        if channel in self._counted:
            pause = max(pause, _POLLS_PER_SEARCH * self.poll_seconds)
        backoff = self._searches[channel]
        if abs(youtube.clock() - self._searched_at[channel]) < pause:
            return failed_poll(backoff) if backoff.last_error else UNKNOWN
        return backoff.attempt(search) or failed_poll(backoff)

    def _count(self, channels: Sequence[str]) -> dict[str, Sighting]:
        youtube = self._youtube
        videos = [youtube.videos[channel] for channel in channels]
        found = youtube.accounts.as_anyone(channels, lambda name: youtube.sight(name, videos))
        sightings = {channel: found[youtube.videos[channel]] for channel in channels}
        self._counted -= set(channels)
        for channel, sighting in sightings.items():
            if not sighting.live:
                del youtube.videos[channel]
            elif sighting.viewers is not None:
                self._counted.add(channel)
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
