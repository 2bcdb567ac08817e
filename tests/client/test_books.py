"""The client's methods for revenue, reports and groups, against a running service."""

import csv
import uuid
from datetime import timedelta

import pytest

from midroll.client import ApiError, BreakReport, Client, DayReport, _client


@pytest.mark.slow
def test_a_group_is_made_paid_and_read_back(service, monkeypatch):
    monkeypatch.setattr(_client, "_REPORTS_AT_ONCE", 2)
    group = uuid.uuid4().hex
    news, sport = names = [f"{group} ñews", f"{group} ω"]
    with Client(service.url) as client:
        changed = client.edit_many_settings({"group": group}, channels=[*names, "a/b"])
        assert (changed.changed, changed.errors["a/b"].field) == (2, "channel")
        assert client.edit_many_settings({"cpm": 20}, group=group).changed == 2
        client.tick(news, 100)
        entry = client.add_break(news)
        earlier = entry.starts_at.date() - timedelta(3)
        on_break, refusal, on_day = client.report(
            [
                BreakReport(news, entry.id, impressions=90, revenue=1.5),
                BreakReport(sport, entry.id),
                DayReport(sport, earlier, revenue=7),
            ]
        )
        assert (on_break.status, refusal.status, on_day.day) == ("aired", 404, earlier)

        books = client.revenue(group=group)
        assert [(row.day, row.revenue) for row in books.rows] == [
            (earlier, 7),
            (entry.starts_at.date(), 1.5),
        ]
        assert (books.currency, books.total.expected_revenue) == ("USD", 2)
        assert client.revenue(group=group, start=earlier, end=str(earlier)).total.revenue == 7
        text = "".join(client.revenue_csv(group=group, by="channel", sort="revenue"))
        assert [row["channel"] for row in csv.DictReader(text.splitlines())] == [sport, news]
        with pytest.raises(ApiError, match="from"):
            next(client.revenue_csv(start="March"))

        client.hold(news, 86400)
        assert [channel.channel for channel in client.channels(group=group)] == names
        (held,) = client.channels(group=group, troubled=True)
        assert (held.channel, held.trouble) == (news, ["blocked"])


@pytest.mark.slow
def test_revenue_reads_every_page(service):
    name = uuid.uuid4().hex
    with Client(service.url) as client:
        client.edit_settings(name, clock="replay")
        today = client.now().date()
        client.report(DayReport(name, today - timedelta(ago), revenue=1) for ago in range(1100))
        books = client.revenue(channel=name, clock="replay")
    assert len(books.rows) == books.total.revenue == 1100
