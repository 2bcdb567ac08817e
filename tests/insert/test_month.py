"""A month of sponsors, with a real service's books."""

import random
from collections import Counter, defaultdict
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from midroll.insert.statement import make_statement, read_records
from tests.insert.simulation import clip
from tests.support.api import ok

ZONE = "America/New_York"
MONTH = [date(2026, 4, 1) + timedelta(n) for n in range(30)]
# The first and last day, the goal, the price and the category.
DEALS = {
    "beans": (MONTH[0], MONTH[29], 900, 18, "coffee"),
    "roast": (MONTH[7], MONTH[25], 500, 22.5, "coffee"),
    "bikes": (MONTH[3], MONTH[19], 99_000, 9.99, "bicycles"),
}
OUT_OF_REACH = "bikes"


@pytest.mark.slow
def test_goals_are_met_and_spread_and_the_statements_add_up(station, start_api):
    api, luck = start_api(timezone=ZONE), random.Random(4)
    news = api.channel()
    station.state.timezone = ZONE
    for name, (first, last, goal, cpm, category) in DEALS.items():
        station.clips += [clip(f"{name}/{n}.mp4", 1 + n) for n in (1, 2)]
        terms = f"from = {first}\nuntil = {last}\nimpressions = {goal}\ncpm = {cpm}"
        station.sign(name, f'{terms}\ncategory = "{category}"')
    station.clips.append(clip("promo/a.mp4", 2))
    station.sign("promo", "house = true")

    largest = 0
    # Nothing is on air on Sundays, and the last break of a day runs over midnight.
    days = [MONTH[0] - timedelta(1), *MONTH, MONTH[-1] + timedelta(1)]
    for day in [day for day in days if day.weekday() != 6]:
        crowd = luck.choice([6, 12, 12, 30])
        midnight = datetime.combine(day, datetime.min.time(), ZoneInfo(ZONE)).timestamp()
        for second in [*range(8 * 3600, 23 * 3600, 9000), 86400 - 12]:
            station.wait(midnight + second - station.now)
            station.seat(audience := luck.randint(crowd // 2, 2 * crowd))
            station.run(3)
            largest, api.now = max(largest, audience), station.now
            ok(api.post(f"{news.path}/ticks", {"viewers": audience}))
            entry = ok(api.post(f"{news.path}/breaks", {"duration_seconds": 14}))
            station.cue(14, entry["id"])
            station.run(3)
            if (day, second) == (MONTH[14], 8 * 3600):
                station.save()
                station.restart()
            while not (airing := station.state.airings[entry["id"]]).closed:
                station.run(1)
            api.now, told = station.now, airing.report
            figures = {"impressions": told.impressions, "revenue": told.revenue}
            figures |= {"duration_seconds": told.seconds, "started_at": airing.started_at}
            ok(news.report(entry, "aired", **figures))

    rows, breaks = station.rows(), defaultdict(set)
    for row in rows:
        breaks[row.break_id].add(row.sponsor)
        if row.sponsor in DEALS:
            assert DEALS[row.sponsor][0] <= row.time.date() <= DEALS[row.sponsor][1]
    assert len(breaks) == station.breaks
    assert not any({"beans", "roast"} <= sponsors for sponsors in breaks.values())

    records, billed = read_records(station.root / "insert"), Counter()
    for name, (first, last, goal, *_) in DEALS.items():
        statement = make_statement(records, name, MONTH[0], MONTH[-1])
        billed.update({str(day): float(it.amount) for day, it in statement.days.items()})
        on_air = [day for day in MONTH if first <= day <= last and day.weekday() != 6]
        if name == OUT_OF_REACH:
            assert list(statement.days) == on_air
            continue
        assert goal <= statement.total.impressions < goal + largest
        delivered = 0
        for done, day in enumerate(on_air, 1):
            delivered += statement.days[day].impressions if day in statement.days else 0
            assert abs(delivered - goal * done / len(on_air)) < 0.1 * goal + largest, (name, day)

    books = ok(api.get(f"/v1/revenue?channel=news&from={MONTH[0]}&to={MONTH[-1]}"))
    earned = {row["day"]: row["revenue"] for row in books["rows"] if row["revenue"]}
    assert earned == pytest.approx(dict(billed))
    assert books["total"]["revenue"] == pytest.approx(billed.total())
