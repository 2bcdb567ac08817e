"""Reading and committing many channels at once."""

import asyncio
import math
from zlib import crc32

from midroll.schedule.state import BUFFERED_COUNTS
from midroll.store.keys import keys_of
from midroll.store.redis.database import UNIX_SOCKET_BYTES
from midroll.store.states.state_store import USUAL_STATE_BYTES
from tests.support.api import START, ok

TWINS = ("plumless", "buckeroo")
"""They share a CRC-32, and so a shard."""


def batch(api, second, *counts):
    api.now = START + second
    ticks = [{"channel": name, "viewers": viewers, "at": api.now} for name, viewers in counts]
    return ok(api.post("/v1/ticks", ticks))["decisions"]


def test_channels_whose_names_share_a_checksum_stay_apart(api):
    first, second = TWINS
    assert crc32(first.encode()) == crc32(second.encode())
    assert [d["viewers"] for d in batch(api, 0, (first, 1), (second, 2))] == [1, 2]
    repeated = batch(api, 60, (first, 3), (second, 4), (first, 3))
    assert [d["viewers"] for d in repeated] == [3, 4, 3]
    assert [api.channel(name).read("/decision")["viewers"] for name in TWINS] == [3, 4]


def test_a_channel_that_loses_a_race_stores_nothing_and_its_neighbour_everything(api, monkeypatch):
    loser, neighbour = (name.encode() for name in TWINS)
    last = 60 * (BUFFERED_COUNTS - 1)  # this tick fills the history's buffer, and stops
    for name in TWINS:
        api.channel(name).plan_eager(warmup_seconds=last)
    for second in range(0, last, 60):
        batch(api, second, *((name, 100) for name in TWINS))
    store, keys, seen = api.service.states, keys_of(loser), []
    commit = store.commit

    async def stored(name):
        commands = [("LLEN", keys.history(name)), ("HLEN", keys.ledger(name))]
        return await store.database.run(commands)

    async def commit_after_a_rival(prepared):
        if not seen:
            state = bytearray(await store.database.one("HGET", keys.states, loser))
            state[4] ^= 1  # the revision
            await store.database.one("HSET", keys.states, loser, bytes(state))
        lost = await commit(prepared)
        seen.append((len(lost), await stored(loser), await stored(neighbour)))
        return lost

    monkeypatch.setattr(store, "commit", commit_after_a_rival)
    decisions = batch(api, last, *((name, 100) for name in TWINS))
    assert [decision["action"] for decision in decisions] == ["stop", "stop"]
    assert seen == [(1, [0, 0], [1, 1]), (0, [1, 1], [1, 1])]
    assert api.redis("XLEN", keys.events) == 2


def test_a_large_read_takes_several_sockets_and_every_channel_gets_its_own_state(api):
    counts = [(f"{'é' * (number % 3)}channel-{number}", number) for number in range(1500)]
    before = api.redis("INFO", "stats")["total_connections_received"]
    batch(api, 0, *counts)
    opened = api.redis("INFO", "stats")["total_connections_received"] - before
    assert opened >= len(counts) * USUAL_STATE_BYTES // UNIX_SOCKET_BYTES > 1
    # A repeat is answered from the stored state, whatever count it carries.
    repeated = batch(api, 0, *((name, 7) for name, _ in counts))
    assert [(d["channel"], d["viewers"]) for d in repeated] == counts


def test_a_rule_adds_to_sums_once_although_it_runs_again_after_a_lost_race(start_api):
    api, rival, runs = start_api(), start_api(), []
    names = [f"channel-{number}" for number in range(5)]
    batch(api, 0, *((name, 1) for name in names))

    async def count(channel):
        if not runs:
            await asyncio.to_thread(rival.channel(channel.name).hold, 5)
        runs.append(channel.name)
        channel.effects.add("tally", "halves", 0.5)
        channel.effects.add("tally", "broken", math.nan)

    for name in names:
        api.run(api.service.channels.change(name, count))
    assert len(runs) == 6
    assert api.run(api.service.states.sums("tally")) == {"halves": 2.5}
