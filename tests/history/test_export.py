"""The service's CSV export, written by its own code, reads back exactly."""

import asyncio

import numpy as np
from hypothesis import HealthCheck, example, given, settings
from hypothesis import strategies as st

from midroll.api.routes.history import _as_csv
from midroll.store.history import Counts
from tests.history.sample import ROWS, assert_is_sample

WORDS = ["Offline", "-", "1.0", "007", "1741982700", "2025-03-14", "Total", "time"]
PIECES = [*" \u00a0\u3000\u200d'\"=+-@,;|#{[\\.1aé", "e\u0301", "\uff11", "配信", "🎮"]
IDS = st.sampled_from(WORDS) | st.lists(st.sampled_from(PIECES), min_size=1).map("".join)
# As a broadcast's id, these mean that it has none.
CHANNELS = IDS | st.sampled_from(["null", "NaN", "None"])


@settings(derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(channel=CHANNELS, broadcast=IDS)
@example(channel=" =a '", broadcast="a ")
@example(channel="e\u0301", broadcast="1.0")
@example(channel="offline", broadcast="-")
def test_any_names_read_back(read, channel, broadcast):
    columns = np.array([(int(time.timestamp()), count, 0) for time, count in ROWS]).T

    async def export():
        return "".join([part async for part in _as_csv(channel, Counts(*columns, [broadcast]))])

    history = read(asyncio.run(export()))
    assert_is_sample(history)
    [recording] = history.recordings
    assert (recording.channel, recording.broadcast) == (channel, broadcast)
    assert history.notes == []
