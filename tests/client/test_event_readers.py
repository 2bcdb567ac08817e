"""Readers of the event stream: on another replica, and too slow to keep up."""

from contextlib import closing
from itertools import islice

import pytest

from midroll.client import Client, Tick
from midroll.server.valkey.embedded import embedded_redis
from tests.support.service import running_service

# So full a budget that each new channel's first tick opens a break.
EAGER = ("--ads-per-hour", 60, "--min-gap-seconds", 60, "--warmup-seconds", 0)


@pytest.fixture(scope="module")
def replicas(tmp_path_factory):
    folder = tmp_path_factory.mktemp("replicas")
    with (
        embedded_redis(folder / "redis", fsync=False) as url,
        running_service(folder, "--redis-url", url, *EAGER) as first,
        running_service(folder, "--redis-url", url, *EAGER) as second,
        Client(first.url, timeout=60) as one,
        Client(second.url, timeout=60) as other,
    ):
        yield one, other


def open_breaks(client, channels):
    return [decision.break_.id for decision in client.ticks(Tick(name, 100) for name in channels)]


def next_breaks(events, count):
    return list(islice((event for event in events if event.kind == "break"), count))


def test_a_reader_hears_another_replicas_break_and_resumes_on_that_replica(replicas):
    one, other = replicas
    with closing(one.events()) as events:
        next(events)
        made = open_breaks(other, ["first"])
        (heard,) = next_breaks(events, 1)
    made += open_breaks(one, ["while-away"])
    with closing(other.events(last_event_id=heard.id)) as events:
        (resumed,) = next_breaks(events, 1)
    assert [heard.break_.id, resumed.break_.id] == made


def test_a_reader_that_stops_reading_holds_nobody_up_and_misses_nothing(replicas):
    client, _ = replicas
    # Over 10 MB of events, which is more than the sockets between them hold.
    channels = [f"{number}{'🎬' * 120}" for number in range(6000)]
    with closing(client.events()) as slow, closing(client.events()) as quick:
        next(slow), next(quick)
        made = open_breaks(client, channels[:3000]) + open_breaks(client, channels[3000:])
        for reader in (quick, slow):
            assert {event.break_.id for event in next_breaks(reader, len(made))} == set(made)
