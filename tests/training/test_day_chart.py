import re
from datetime import UTC
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from midroll.training.day_chart import Moments, day_chart
from tests.support.audiences import MONDAY


@pytest.mark.parametrize(
    ("zone", "hours"),
    [
        (UTC, "22:00 0 to 1, 23:00 2 to 1, 00:00 1 to 1"),
        (ZoneInfo("America/New_York"), "17:00 0 to 1, 18:00 2 to 1, 19:00 1 to 1"),
    ],
)
def test_it_counts_ads_by_the_local_hour_and_keeps_an_evening_whole(zone, hours):
    times = MONDAY + 22 * 3600 + 60.0 * np.arange(180)
    on_air, ads = Moments(times, np.full(180, 1 / 60)), Moments(times[[70, 90, 130]], np.ones(3))
    chart = day_chart([(on_air, np.full(180, 50))], "autopilot", [ads], [on_air], zone)
    assert re.search(r'alt="[^:]+: (.*?)"', chart)[1] == hours
