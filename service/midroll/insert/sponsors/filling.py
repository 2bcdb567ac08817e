"""Which clips make up a break. No I/O."""

from collections import Counter
from collections.abc import Mapping
from itertools import accumulate
from typing import NamedTuple

from midroll.insert.airings import Play
from midroll.insert.packaging import Clip
from midroll.insert.sponsors.pacing import Want
from midroll.insert.sponsors.terms import Terms

MAX_PLAYS = 120

# A "30-second" ad is often a few frames longer.
_OVERRUN_SECONDS = 0.5


class Bid(NamedTuple):
    terms: Terms
    want: Want


def fill(
    seconds: float, clips: list[Clip], bids: Mapping[str, Bid], played: list[str], audience: int
) -> list[Play]:
    """Whole clips of the sponsors in `bids`, while any fits. `played` has the latest last.

    A clip that is longer than the whole break has it alone when its turn comes, and is cut.
    """
    turns = {name: index for index, name in enumerate(played)}
    sponsors_turns = {
        name.rpartition("/")[0]: index for name, index in turns.items() if "/" in name
    }
    plays: list[Play] = []
    times: Counter[str] = Counter()
    sponsors_times: Counter[str] = Counter()

    def order(clip: Clip) -> tuple[object, ...]:
        terms, want = bids[clip.sponsor]
        turn = turns.get(clip.name, -1)
        first = times[clip.name], terms.house, sponsors_times[clip.sponsor] if clip.sponsor else 0
        return *first, want.rank, sponsors_turns.get(clip.sponsor, turn), turn, clip.name

    def may_play(clip: Clip) -> bool:
        terms, want = bids[clip.sponsor]
        others = (bids[name].terms for name in sponsors_times if name != clip.sponsor)
        if any(map(terms.is_rival_of, others)):
            return False
        # A clip comes again only if the break has no other, or, if it is loose, after another.
        may_repeat = len(times) == 1 or not (clip.sponsor or (plays and plays[-1].clip is clip))
        is_wanted = want.impressions > sponsors_times[clip.sponsor] * max(audience, 1)
        return is_wanted and (may_repeat or not times[clip.name])

    def play_of(clip: Clip, segments: int) -> Play:
        terms = bids[clip.sponsor].terms
        return Play(clip, segments, cpm=None if terms.house else terms.cpm, is_house=terms.house)

    clips = [clip for clip in clips if clip.sponsor in bids and may_play(clip)]
    left = seconds + _OVERRUN_SECONDS
    if clips and (first := min(clips, key=order)).seconds > left:
        return [play_of(first, max(sum(end <= left for end in accumulate(first.durations)), 1))]
    while len(plays) < MAX_PLAYS and (
        fitting := [clip for clip in clips if clip.seconds <= left and may_play(clip)]
    ):
        clip = min(fitting, key=order)
        plays.append(play_of(clip, len(clip.durations)))
        times[clip.name] += 1
        sponsors_times[clip.sponsor] += 1
        left -= clip.seconds
    return plays
