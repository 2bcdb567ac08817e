"""Sharing a channel's breaks among its sponsors. No I/O."""

from collections import Counter
from datetime import date, datetime, timedelta

from midroll.insert.airings import Play
from midroll.insert.packaging import Clip
from midroll.insert.sponsors.filling import Bid, fill
from midroll.insert.sponsors.folders import SponsorFolders
from midroll.insert.sponsors.pacing import DAYS_REMEMBERED, Outlook, left_to_deliver, want
from midroll.insert.sponsors.plays import recorded_name
from midroll.insert.state import StateFolder


class Seller:
    def __init__(
        self, folder: StateFolder, sponsors: SponsorFolders, partners: list[StateFolder]
    ) -> None:
        """`partners` are all the channels with the same ads, this one too. They share each goal."""
        self._state, self._sponsors, self._partners = folder.state, sponsors, partners

    def sell(
        self, seconds: float, clips: list[Clip], audience: int, now: float, latest_start: float
    ) -> list[Play] | str:
        """A break's plays, or why nothing may play."""
        reach, today = self._state.reach, self._day(now)
        reach[today] = reach.get(today, 0) + audience
        for day in [day for day in reach if day < today - timedelta(DAYS_REMEMBERED + 7)]:
            del reach[day]
        bids, reasons = self._bids(clips, now, latest_start + seconds)
        return fill(seconds, clips, bids, self._state.played, audience) or _nothing(reasons)

    def obstacle(self, clips: list[Clip], now: float) -> str | None:
        bids, reasons = self._bids(clips, now, now)
        return None if bids else _nothing(reasons)

    def _bids(self, clips: list[Clip], now: float, end: float) -> tuple[dict[str, Bid], list[str]]:
        """The sponsors that may play from now to `end`, and why each other may not."""
        today, last_day = self._day(now), self._day(end)
        listed = {clip.sponsor: self._sponsors.terms(clip.sponsor) for clip in clips}
        goals = {
            name: terms
            for name, terms in listed.items()
            if terms and terms.impressions is not None and terms.covers(today)
        }
        delivered = {name: self._delivered(name) for name in goals}
        left = {name: left_to_deliver(terms, delivered[name]) for name, terms in goals.items()}
        reach = sum((Counter(each.state.reach) for each in self._partners), Counter[date]())
        outlook = Outlook(reach, today)
        bids, reasons = {}, []
        for name, terms in sorted(listed.items()):
            if terms is None:
                problem = self._sponsors.problems.get(name, f"{name} is still being copied.")
                reasons.append(problem.rstrip("."))
            elif terms.start and today < terms.start:
                reasons.append(f"{name} starts on {terms.start}")
            elif not terms.covers(last_day):
                reasons.append(f"the last day of {name} was {terms.until}")
            else:
                rivals = [
                    left[other]
                    for other, theirs in goals.items()
                    if other != name and left[other] > 0 and terms.is_rival_of(theirs)
                ]
                wanted = want(terms, delivered.get(name, Counter()), today, outlook, rivals)
                if wanted.impressions > 0:
                    bids[name] = Bid(terms, wanted)
                else:
                    had = "met its goal" if left[name] <= 0 else "had today's share of its goal"
                    reasons.append(f"{name} has {had}")
        return bids, reasons

    def _delivered(self, sponsor: str) -> Counter[date]:
        """By day. A play that is still being counted is taken to reach its whole audience."""
        days: Counter[date] = Counter()
        for partner in self._partners:
            days.update(partner.delivered.get(recorded_name(sponsor), ()))
            for airing in partner.state.airings.values():
                for play in () if airing.closed else airing.plays:
                    if play.clip.sponsor == sponsor and not play.is_recorded:
                        day = self._day(airing.started_at or airing.deadline)
                        days[day] += max(play.impressions, airing.audience)
        return days

    def _day(self, time: float) -> date:
        return datetime.fromtimestamp(time, self._state.zone).date()


def _nothing(reasons: list[str]) -> str:
    more = f"; and {len(reasons) - 5} more" if len(reasons) > 5 else ""
    return (
        f"No clip may play: {'; '.join(reasons[:5])}{more}. A sponsor with house = true would fill "
        "what is unsold."
    )
