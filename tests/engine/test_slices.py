from collections import Counter

import pytest

from midroll.engine.ticks.slices import SLICE_DEPTH, SLICE_TICKS, queue_slices
from midroll.engine.ticks.turns import Turns


@pytest.mark.parametrize(("channels", "deepest"), [(3, SLICE_DEPTH), (2500, 1)])
def test_slices_are_deep_only_when_they_are_narrow(channels, deepest):
    ticks = [f"c{number}" for _ in range(12) for number in range(channels)]
    slices = [places for _, theirs in queue_slices(ticks, Turns(None)) for places in theirs]
    assert sorted(place for places in slices for place in places) == list(range(len(ticks)))
    assert max(map(len, slices)) <= SLICE_TICKS
    assert max(max(Counter(ticks[p] for p in places).values()) for places in slices) == deepest
