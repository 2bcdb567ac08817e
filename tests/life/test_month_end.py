"""Channels live through a change to summer time and a month's end, and the books must add up.

Reports come late, repeated and revised. The reference is the ledger, and the ticks that were sent.
"""

import random
from collections import Counter
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from midroll.engine import books
from tests.support.api import ok
from tests.support.books import (
    differences,
    ledger_lines,
    read_books,
    read_csv,
    replace_day,
    sum_by,
)

GROUPS = (None, "north", "south")
AIRTIME = ("hours_on_air", "viewer_hours")
STEP = 1500


class Fleet:
    def __init__(self, api, zone, seed):
        self.api, self.zone, self.rng = api, zone, random.Random(seed)
        self.groups = {f"channel {number}": GROUPS[number % 3] for number in range(5)}
        self.group_of_break, self.known, self.sent = {}, [], []
        self.paid_days, self.airtime, self.last_tick = {}, [], {}
        self.on_air = set(self.groups)
        for number, (name, group) in enumerate(self.groups.items()):
            settings = {"autopilot": number % 2 == 0, "cpm": 7.33 + number, "group": group}
            self.configure(name, settings | {"lead_seconds": 90 * number, "ads_per_hour": 1.5})

    def configure(self, name, settings):
        ok(self.api.patch(f"/v1/channels/{name}/settings", settings))

    def day(self, seconds):
        return datetime.fromtimestamp(seconds, ZoneInfo(self.zone)).date()

    def tick(self):
        now, rng = self.api.now, self.rng
        counts = {
            name: rng.choice([None, *[rng.uniform(400, 700)] * 20]) for name in sorted(self.on_air)
        }
        ticks = [{"channel": name, "viewers": count, "at": now} for name, count in counts.items()]
        for _ in range(rng.choice([1, 1, 2])):
            decisions = ok(self.api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
        for decision in decisions:
            name = decision["channel"]
            if decision["break"]:
                self.know(decision["break"])
            if counts[name] and now - self.last_tick.get(name, 0) <= 1800:
                self.watch(name, self.last_tick[name], counts[name])
            self.last_tick[name] = now

    def watch(self, name, since, viewers):
        """A minute at a time, so that no arithmetic on midnights is shared with the service."""
        minutes = Counter(self.day(second).isoformat() for second in range(since, self.api.now, 60))
        for day, count in minutes.items():
            labels = {"day": day, "month": day[:7], "channel": name, "group": self.groups[name]}
            figures = {"hours_on_air": count / 60, "viewer_hours": viewers * count / 60}
            self.airtime.append((labels, figures))

    def know(self, entry):
        self.group_of_break.setdefault(entry["id"], self.groups[entry["channel"]])
        self.known.append(entry)

    def report(self):
        rng, entry = self.rng, self.rng.choice(self.known)
        figures = {"revenue": round(rng.uniform(0, 9), 2), "impressions": rng.randrange(700)}
        late = datetime.fromisoformat(entry["starts_at"]).timestamp() + rng.uniform(0, 1400)
        moved = {"started_at": min(late, self.api.now)}
        said = rng.choice([figures, figures, {}, {"status": "failed"}, figures | moved])
        self.send({"channel": entry["channel"], "break": entry["id"], **said})

    def pay_day(self):
        """For a day that is over and was spent in one group: other tests share a day out."""
        name = self.rng.choice(list(self.groups))
        day = (self.day(self.api.now) - timedelta(self.rng.randint(1, 3))).isoformat()
        rows = read_books(self.api.get, "group", channel=name, **{"from": day, "to": day})
        if len(rows) == 1:
            revenue = round(self.rng.uniform(0, 200), 2)
            self.send({"channel": name, "day": day, "revenue": revenue}, group=next(iter(rows)))

    def send(self, report, group=None):
        (result,) = ok(self.api.post("/v1/reports", {"reports": [report]}))["results"]
        assert "error" not in result or result["error"]["status"] == 409
        if "day" in report:
            self.paid_days[report["channel"], report["day"]] = group, report["revenue"]
        else:
            self.sent.append(report)

    def repeat(self):
        if self.sent:
            self.send(self.rng.choice(self.sent))

    def record(self):
        name = self.rng.choice(list(self.groups))
        started = {"started_at": self.api.now - self.rng.uniform(0, 20_000)}
        if (reply := self.api.post(f"/v1/channels/{name}/breaks", started)).is_success:
            self.know(reply.json())

    def regroup(self):
        name = self.rng.choice(list(self.groups))
        self.groups[name] = self.rng.choice(GROUPS)
        self.configure(name, {"group": self.groups[name]})

    def come_or_go(self):
        name = self.rng.choice(list(self.groups))
        self.on_air = (self.on_air ^ {name}) or {name}
        if name not in self.on_air and self.rng.random() < 0.5:
            self.api.delete(f"/v1/channels/{name}/broadcast")
            self.last_tick.pop(name, None)

    def live(self, steps):
        rare = [self.pay_day, self.record, self.regroup, self.come_or_go, self.api.sweep]
        for _ in range(steps):
            self.api.now += STEP
            self.tick()
            for act in self.rng.choices(
                [self.report, self.repeat, *rare], [14, 4, 2, 2, 1, 1, 1], k=2
            ):
                if self.known:
                    act()

    def check(self):
        api, get = self.api, self.api.get
        for name in self.groups:
            read_books(get, channel=name)
        ledgers = [api.channel(name).read("/breaks?limit=1000")["breaks"] for name in self.groups]
        entries = [entry for ledger in ledgers for entry in ledger]
        lines = list(ledger_lines(entries, self.zone, lambda e: self.group_of_break[e["id"]]))
        for (name, day), (group, revenue) in self.paid_days.items():
            lines = replace_day(
                lines, {"channel": name, "day": day, "group": group}, revenue=revenue
            )
        lines += self.airtime
        yesterday = (self.day(api.now) - timedelta(1)).isoformat()
        for only in ({}, {"group": "north"}, {"channel": "channel 1"}, {"day": yesterday}):
            chosen = [line for line in lines if only.items() <= line[0].items()]
            query = {"from": yesterday, "to": yesterday} if "day" in only else only
            for by in ("day", "month", "channel", "group"):
                rows = read_books(get, by, limit=2, **query)
                assert differences(rows, sum_by(by, chosen)) == []
                assert differences(rows, sum_by(by, chosen), AIRTIME, 1e-4) == []
                assert read_csv(get, by, **query) == rows
        money, metrics = ("estimated_revenue", "reported_revenue"), api.metrics()
        overviews = {name: api.channel(name).read() for name in self.groups}
        assert differences(overviews, sum_by("channel", lines), money) == []
        total = ok(get("/v1/revenue"))["total"]
        for figure, metric in (
            ("estimated_revenue", 'midroll_revenue{kind="estimated"}'),
            ("reported_revenue", 'midroll_revenue{kind="reported"}'),
            ("timer_revenue", 'midroll_compared_revenue{scheduler="timer"}'),
        ):
            assert total[figure] == pytest.approx(metrics[metric], abs=1e-5)
        for name in list(self.groups)[::2]:
            timer = overviews[name]["autopilot"]["comparison"]["timer_revenue"]
            booked = read_books(get, "channel", channel=name)[name]["timer_revenue"]
            assert booked == pytest.approx(timer, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("zone", "first_day", "seed"),
    [
        ("Europe/Berlin", "2026-03-28", 1),
        ("Africa/Cairo", "2026-10-28", 2),  # its clocks go back at midnight
        ("Australia/Lord_Howe", "2026-09-30", 3),  # its go forward by half an hour
    ],
)
def test_every_way_of_summing_the_books_equals_the_ledger(
    start_api, monkeypatch, zone, first_day, seed
):
    monkeypatch.setattr(books, "SMALL_SERVICE", 0)
    api = start_api(timezone=zone)
    api.now = int(datetime.fromisoformat(f"{first_day}T10:00Z").timestamp())
    fleet = Fleet(api, zone, seed)
    for _ in range(2):
        fleet.live(125)
        fleet.check()
    assert len(read_books(api.get, "month")) == 2
    statuses = Counter(report.get("status") for report in fleet.sent)
    assert min(len(fleet.paid_days), statuses["failed"], statuses[None]) > 3


@pytest.mark.parametrize(("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25)])
def test_the_days_when_clocks_change_have_their_own_length(start_api, day, hours):
    api = start_api(timezone="Europe/Berlin")
    noon = int(datetime.fromisoformat(f"{day}T12:00Z").timestamp())
    api.now = noon + 86400
    ok(api.put("/v1/channels/news/settings", {"clock": "replay"}))
    times = range(noon - 15 * 3600, noon + 13 * 3600, 1700)
    ok(api.post("/v1/ticks", [{"channel": "news", "viewers": 9, "at": at} for at in times]))
    assert read_books(api.get, clock="replay")[day]["hours_on_air"] == hours
