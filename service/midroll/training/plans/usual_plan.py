"""One plan for every broadcast, as an owner who knows only their usual length would send it."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from midroll.model.arrays import Ints
from midroll.model.policy import MAX_ADS, Policy
from midroll.schedule.state import SECOND
from midroll.schedule.terms import Terms
from midroll.training.episodes import DAY_MINUTES, Episode, mostly_days
from midroll.training.rules import Rules
from midroll.training.timelines import DAY, Played, Timeline, mean_lift
from midroll.training.trials import End, Lift, Trial, run_policy


def usual_plan(episodes: Sequence[Episode], rules: Rules, end: End = "estimated") -> Terms:
    """A day that repeats, for channels that never stop. Otherwise the average broadcast."""
    days = mostly_days(episodes)
    minutes = DAY_MINUTES if days else 5 * round(np.mean([each.length for each in episodes]) / 5)
    terms = rules.terms(duration_seconds=60 * minutes, end="firm" if days else end, repeat=days)
    ads = max(1, round(rules.pace * minutes / 60))
    return replace(terms, ads=min(ads, terms.capacity, MAX_ADS))


def plan_lift(
    terms: Terms, pace: float, held_out: Iterable[tuple[Policy, Sequence[Episode]]]
) -> Lift:
    """What that very plan earns, by autopilot's measure, so that the two can be compared."""
    by_channel: dict[str, list[tuple[Episode, Ints]]] = {}
    for policy, episodes in held_out:
        trials = [
            Trial(each, replace(terms, starts_at=each.start * 60 * SECOND)) for each in episodes
        ]
        for episode, minutes in zip(episodes, run_policy(policy, trials), strict=True):
            stops = np.searchsorted(episode.seen, minutes)
            by_channel.setdefault(episode.channel, []).append((episode, stops))
    return mean_lift([_joined(parts, pace) for parts in by_channel.values()])


def _joined(parts: list[tuple[Episode, Ints]], pace: float) -> Played:
    """Episodes are set days apart, so that each is one broadcast however sparse its readings."""
    times, viewers, stops, first = [], [], [], 0
    for number, (episode, places) in enumerate(parts):
        times.append(episode.times - episode.times[0] + 3 * DAY * number)
        viewers.append(episode.viewers[episode.seen])
        stops.append(first + places)
        first += len(episode.seen)
    prices = [each.prices[each.seen] for each, _ in parts if each.prices is not None]
    timeline = Timeline(
        parts[0][0].channel,
        np.concatenate(times),
        np.concatenate(viewers),
        np.concatenate(prices) if prices else None,
        DAY,
    )
    # A plan can air more ads than the pace. More ads are no lift, so the timer gets as many.
    pace = max(pace, sum(map(len, stops)) / (timeline.hours or 1))
    return Played(timeline, np.concatenate(stops), pace)
