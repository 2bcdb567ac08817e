"""A Redis that loses its data under a running service."""

import logging

from midroll.store.keys import SHARD_KEYS

STARTED = "midroll_data_start_time_seconds"


def losses(caplog):
    return [r.getMessage() for r in caplog.records if "has lost its data" in r.getMessage()]


def test_every_replica_logs_a_flush_once_and_the_metric_moves(start_api, caplog):
    first, second = start_api(), start_api()
    news = first.channel("news")
    news.plan()
    before = second.metrics()[STARTED]
    assert (first.metrics()[STARTED], losses(caplog)) == (before, [])

    first.redis("FLUSHALL")
    news.tick(0)
    (logged,) = losses(caplog)
    assert "16 of 16 shards" in logged
    assert second.metrics()[STARTED] == first.metrics()[STARTED] > before
    news.tick(60)
    assert len(losses(caplog)) == 2


def test_the_loss_of_one_shard_is_noticed_and_a_restore_is_no_loss(api, caplog):
    before, key = api.metrics()[STARTED], SHARD_KEYS[5].created
    backup = api.redis("GET", key)
    api.redis("DEL", key)
    assert api.metrics()[STARTED] > before
    api.redis("SET", key, backup)
    assert api.metrics()[STARTED] == before
    assert [record.levelno for record in caplog.records] == [logging.ERROR, logging.WARNING]
    assert "1 of 16 shards" in losses(caplog)[0]


def test_a_restart_of_the_service_is_no_loss(start_api, caplog):
    first = start_api()
    before = first.metrics()[STARTED]
    later = start_api()
    later.now += 3600
    assert (later.metrics()[STARTED], losses(caplog)) == (before, [])


def test_data_from_a_release_that_kept_no_start_is_not_called_new(start_api, caplog):
    earlier = start_api()
    earlier.channel("news").tick(0)
    for keys in SHARD_KEYS:
        earlier.redis("DEL", keys.created)
    upgraded = start_api()
    assert (upgraded.metrics()[STARTED], losses(caplog)) == (0, [])
    upgraded.redis("FLUSHALL")
    assert upgraded.metrics()[STARTED] > 0
    assert len(losses(caplog)) == 1
