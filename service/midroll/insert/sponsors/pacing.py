"""How many impressions a sponsor should get today. No I/O."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from statistics import fmean
from typing import NamedTuple

from midroll.insert.sponsors.terms import Terms

DAYS_REMEMBERED = 28

# Only this share of the audience to come is counted on.
_TRUSTED = 0.6


class Outlook:
    """The audience that coming days will bring, judged by the same weekdays of the last weeks."""

    def __init__(self, reach: Mapping[date, int], today: date) -> None:
        """`reach` has, for each day, the audiences of its breaks added up."""
        self._today = today
        known = (today - min(reach, default=today)).days  # the first was only part of a day
        days = [today - timedelta(n) for n in range(1, min(known, DAYS_REMEMBERED + 1))]
        on_air = [reach[day] for day in days if reach.get(day)]
        self._seen: list[Sequence[float]] = [
            (on_air and [reach.get(day, 0) for day in days if day.weekday() == weekday])
            or on_air
            or [math.inf]
            for weekday in range(7)
        ]

    def days_on_air(self, until: date) -> float:
        return self._coming(until, any)

    def trusted(self, until: date) -> float:
        """A last few days may all be poor ones. Over many, good and poor even out."""
        least, usual = self._coming(until, min), self._coming(until, fmean)
        return _TRUSTED * (least if least == usual else max(least, usual - self._best_day()))

    def most(self, until: date) -> float:
        """With today."""
        return self._coming(until, max) + self._best_day()

    def _best_day(self) -> float:
        return max(map(max, self._seen))

    def _coming(self, until: date, judge: Callable[[Sequence[float]], float]) -> float:
        """The sum over the days after today of what `judge` makes of each one's weekday."""
        weeks, rest = divmod((until - self._today).days, 7)
        counts = {(self._today.weekday() + 1 + n) % 7: weeks + (n < rest) for n in range(7)}
        return sum(count * judge(self._seen[day]) for day, count in counts.items() if count)


class Want(NamedTuple):
    impressions: float
    """Still to deliver today."""
    rank: tuple[float, ...]
    """The lowest plays first."""


def left_to_deliver(terms: Terms, delivered: Counter[date]) -> float:
    if terms.impressions is None:
        return math.inf
    return terms.impressions - sum(n for day, n in delivered.items() if terms.covers(day))


def want(
    terms: Terms, delivered: Counter[date], today: date, outlook: Outlook, rivals: Sequence[float]
) -> Want:
    """`rivals` has what is left of each goal in the same category, which needs other breaks."""
    goal, left = terms.impressions, left_to_deliver(terms, delivered)
    if goal is None or terms.until is None or left <= 0:
        return Want(left, (2,) if goal is None else (1, 1))
    start = terms.start or min(filter(terms.covers, delivered), default=today)
    at_dawn = left + delivered[today]
    even = goal * (terms.until - today).days / ((terms.until - start).days + 1)
    # One that is behind catches up over all the days left, and one that is ahead waits.
    share = at_dawn / (1 + outlook.days_on_air(terms.until)) if at_dawn > even else 0
    room = outlook.trusted(terms.until)
    share = max(share, at_dawn - max(room - sum(rivals), room / (1 + len(rivals))))
    # A goal that is out of reach must not cost the others theirs.
    is_in_reach = at_dawn <= outlook.most(terms.until)
    return Want(share - delivered[today], (not is_in_reach, 0, terms.until.toordinal(), share))
