import pytest

from midroll.engine import channels
from midroll.history import read_history
from tests.support.api import START, offset, ok


def open_channels(api, names):
    ok(api.post("/v1/ticks", {"ticks": [{"channel": name, "viewers": 5} for name in names]}))


def all_pages(api, path, key):
    items, cursor = [], ""
    while cursor is not None:
        page = ok(api.get(f"{path}&cursor={cursor}"))
        items, cursor = items + page[key], page["next_cursor"]
    return items


def test_channels_are_listed_and_searched_in_order_of_name(api, monkeypatch):
    monkeypatch.setattr(channels, "NAMES_SEARCHED", 5)
    names = [f"{kind}-{i}" for kind in ("Chess", "chess", "новости", "📺") for i in range(60)]
    open_channels(api, names)
    listed = all_pages(api, "/v1/channels?limit=7", "channels")
    assert [channel["channel"] for channel in listed] == sorted(names)
    found = all_pages(api, "/v1/channels?limit=3&q=CHESS-5", "channels")
    assert [c["channel"] for c in found] == sorted(n for n in names if "chess-5" in n.lower())


@pytest.mark.parametrize("order", ["asc", "desc"])
def test_history_holds_the_first_known_count_of_each_minute(api, news, order):
    for minute in range(21):
        for second, viewers in ((0, None), (10, 100 + minute), (40, 7)):
            news.tick(60 * minute + second, viewers)
    counts = all_pages(api, f"{news.path}/history?limit=2&order={order}", "history")
    expected = [(60 * minute + 10, 100 + minute) for minute in range(21)]
    assert [(offset(c["at"]), c["viewers"]) for c in counts] == sorted(
        expected, reverse=order == "desc"
    )


@pytest.mark.parametrize("form", ["csv", "json"])
def test_exported_history_reads_back_by_broadcast(api, news, tmp_path, form):
    for first, name in ((0, "monday"), (11, "tuesday")):
        news.plan(id=name)
        for minute in range(first, first + 11):
            news.tick(60 * minute, 100 + minute)
    (file := tmp_path / f"export.{form}").write_text(
        api.get(f"{news.path}/history?format={form}").text
    )
    monday, tuesday = read_history(file).recordings
    assert (monday.broadcast, monday.viewers.tolist()) == ("monday", list(range(100, 111)))
    assert (tuesday.broadcast, tuesday.times[0]) == ("tuesday", START + 660)


def test_model_fit_falls_when_the_model_is_wrong(api):
    for name, viewers in (("usual", 100), ("strange", 900)):
        api.channel(name).plan_eager(ads=0)
        api.channel(name).stops(range(0, 1200, 60), viewers)
        api.now = START
    assert api.channel("usual").read()["model_fit"] == 1
    assert api.channel("strange").read()["model_fit"] < 0.6
    metrics = api.metrics()
    assert metrics['midroll_channel_model_fit{channel="strange",clock="live"}'] < 0.6
    assert metrics["midroll_drifting_channels"] == 1


def test_metrics_count_traffic_from_zero(api, news):
    stops = 'midroll_decisions_total{action="stop",reason="threshold"}'
    scheduled = 'midroll_breaks_total{clock="live",status="scheduled"}'
    watched = ("midroll_ticks_total", stops, scheduled, "midroll_bad_ticks_total")
    assert [api.metrics()[name] for name in watched] == [0, 0, 0, 0]
    news.plan_eager()
    news.stops([0, 60, 120])
    api.post(f"{news.path}/ticks", {"viewers": -7})
    metrics = api.metrics()
    assert [metrics[name] for name in watched] == [3, 1, 1, 1]
    assert metrics['midroll_request_duration_seconds_count{route="tick"}'] == 4
    assert all(name.startswith("midroll_") for name in metrics)
