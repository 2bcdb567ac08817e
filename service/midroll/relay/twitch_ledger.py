"""Enters each ad that Twitch reports in the ledger, once, however Twitch's clock is set.

Twitch gives an ad no id, only its start. But it allows no second ad within its cooldown, so an ad
that appears that soon after one of ours is ours. The two times then show how the clocks differ.
"""

import math
from itertools import islice

from midroll.client import ApiError, Break, Broadcast, Client
from midroll.relay.outside import log

_COOLDOWN_SECONDS = 480
# With readings this close, a new ad is known to be recent whatever time it bears.
_UNBROKEN_SECONDS = 120
_RECENT_BREAKS = 20


class AdMatcher:
    """One channel. Times are on the service's clock, unless they are called Twitch's."""

    def __init__(self, service: Client) -> None:
        self._service = service
        self.skew = 0.0
        """How far Twitch's clock has proved to be ahead of the service's."""
        self._last_ad_at: float | None = None
        self._heard_at = -math.inf

    def hear(
        self,
        broadcast: Broadcast,
        last_ad_at: float | None,
        seconds: float,
        now: float,
        twitch_now: float | None,
    ) -> None:
        """Take in one reading of Twitch's schedule."""
        if last_ad_at and last_ad_at != self._last_ad_at:
            ledger = self._service.breaks(broadcast.channel, newest_first=True)
            run = [ad for ad in islice(ledger, _RECENT_BREAKS) if ad.status in ("claimed", "aired")]
            just_began = now - self._heard_at <= _UNBROKEN_SECONDS
            if just_began:
                ad = next((a for a in run if _is_ours(a) and _is_near(a, now)), None)
            else:
                ad = self._find_by_time(run, last_ad_at, now, twitch_now)
            if ad is None:
                if just_began and now - (last_ad_at - self.skew) > _COOLDOWN_SECONDS:
                    self.skew = last_ad_at - now
                self.skew = max(self.skew, last_ad_at - now)  # no ad is in the future
                self._add(broadcast, run, last_ad_at, seconds)
            elif _is_ours(ad):
                self._confirm(ad, last_ad_at, now)
        self._last_ad_at, self._heard_at = last_ad_at, now

    def _find_by_time(
        self, run: list[Break], last_ad_at: float, now: float, twitch_now: float | None
    ) -> Break | None:
        """After a restart or a silence. The time on Twitch's reply is a second opinion."""
        skews = [self.skew] if twitch_now is None else [self.skew, twitch_now - now]
        for skew in skews:
            started_at = min(last_ad_at - skew, now)
            nearest = min(run, key=lambda ad: abs(_start(ad) - started_at), default=None)
            if nearest and _is_ours(nearest) and _is_near(nearest, started_at):
                self.skew = skew
                return nearest
        return None

    def _confirm(self, ad: Break, last_ad_at: float, now: float) -> None:
        """Our ad may have begun late. It cannot have begun before we asked, or after now."""
        if not ad.starts_at.timestamp() - 1 <= last_ad_at - self.skew <= now:
            self.skew = last_ad_at - _start(ad)
        started_at = last_ad_at - self.skew
        if ad.status != "aired" or abs(started_at - _start(ad)) > 1:
            self._service.update_break(ad.channel, ad.id, "aired", started_at=started_at)

    def _add(
        self, broadcast: Broadcast, run: list[Break], last_ad_at: float, seconds: float
    ) -> None:
        started_at = last_ad_at - self.skew
        opened_at = broadcast.starts_at.timestamp() if broadcast.starts_at else started_at
        # Twitch's latest ad is no earlier than one that is known to have run.
        entered = any(ad.status == "aired" and _start(ad) >= started_at - 1 for ad in run)
        if entered or started_at <= opened_at - broadcast.min_gap_seconds:
            return
        try:
            self._service.add_break(
                broadcast.channel,
                started_at=started_at,
                duration_seconds=seconds,
                idempotency_key=f"twitch-{last_ad_at:.0f}",
            )
        except ApiError as error:
            if error.status != 409:  # another relay entered it, with its own idea of the skew
                raise
        else:
            log.info("%s: recorded an ad that was started on Twitch.", broadcast.channel)


def started_by_us(service: Client, channel: str, started_at: float | None) -> bool:
    """Whether the ad that Twitch dates so is one of midroll's, if the clocks roughly agree."""
    try:
        latest = list(islice(service.breaks(channel, newest_first=True), _RECENT_BREAKS))
    except ApiError as error:
        if error.status == 404:
            return False
        raise
    run = (ad for ad in latest if ad.status in ("claimed", "aired"))
    return any(_is_ours(ad) and _is_near(ad, started_at or 0) for ad in run)


def _is_ours(ad: Break) -> bool:
    return ad.reason != "external"


def _start(ad: Break) -> float:
    return (ad.started_at or ad.starts_at).timestamp()


def _is_near(ad: Break, moment: float) -> bool:
    return abs(ad.starts_at.timestamp() - moment) < _COOLDOWN_SECONDS
