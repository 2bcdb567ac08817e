"""Talking to a service that lacks the newer routes and fields, or refuses them."""

from types import SimpleNamespace

import pytest

from midroll.client import ApiError
from midroll.insert.airings import Report
from midroll.insert.link import Link
from midroll.insert.log import ChannelLog
from midroll.insert.upkeep import Upkeep


class OlderService:
    """Stands in for the client, with the refusals of a service that has no books."""

    def __init__(self, status):
        self.status, self.reports = status, []

    def revenue(self, **_):
        raise ApiError("Refused.", status=self.status)

    def update_break(self, *_, duration_seconds=None, **figures):
        if duration_seconds:
            raise ApiError("No such field.", status=422, field="duration_seconds")
        self.reports.append(figures)


@pytest.mark.parametrize("status", [403, 404])
def test_without_the_books_the_last_known_zone_and_currency_hold(station, caplog, status):
    station.sign("acme", "cpm = 1")
    station.state.currency = "EUR"
    upkeep = Upkeep("news", OlderService(status), station.state, ChannelLog("news"))
    upkeep._learn_zone_and_currency()
    assert "Sponsors' days are in UTC, and their prices in EUR" in caplog.text


def test_a_service_that_takes_no_length_still_gets_the_revenue(station):
    channel = SimpleNamespace(name="news", log=ChannelLog("news"), state=station.state)
    service = OlderService(404)
    Link(channel, service, None, 1)._tell_aired("id", None, Report(3, 5.4, 0.054))
    assert service.reports == [{"started_at": None, "impressions": 3, "revenue": 0.054}]
