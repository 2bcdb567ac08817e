"""No caller stalls another. These count what happens meanwhile, and never time it."""

import asyncio
import gzip
import json
import time

import numpy as np
import pytest

from midroll.schedule.effects import Chunk
from midroll.store.keys import keys_of
from midroll.store.redis import database
from midroll.store.states import codec
from tests.support.api import EAGER, START, ok


def backlog(channel, count):
    return [{"channel": channel, "viewers": 100, "at": START - count + i} for i in range(count)]


def tick(api, channel):
    return api.http.post(f"/v1/channels/{channel}/ticks", json={"viewers": 5})


def turns_during(api, request):
    """The reply, and how often the event loop came round, waits for Redis aside."""
    turns = in_redis = 0
    deliver = api.service.database._deliver

    async def uncounted(*arguments):
        nonlocal in_redis
        in_redis += 1
        try:
            return await deliver(*arguments)
        finally:
            in_redis -= 1

    async def count():
        nonlocal turns
        task = asyncio.create_task(request)
        while not task.done():
            turns += not in_redis
            await asyncio.sleep(0)
        return task.result()

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(api.service.database, "_deliver", uncounted)
        return api.run(count()), turns


async def until_waiting(api, ticks):
    async with asyncio.timeout(60):
        while api.service.ticks.waiting < ticks:  # noqa: ASYNC110
            await asyncio.sleep(0)


def test_a_backlog_holds_up_its_own_channel_and_no_other(api):
    finished = []

    def start(name, request):
        task = asyncio.create_task(request)
        task.add_done_callback(lambda _: finished.append(name))
        return task

    async def scene():
        ticks = [*backlog("busy", 1000), *backlog("beside", 1)]
        long = start("backlog", api.http.post("/v1/ticks", json=ticks))
        await until_waiting(api, 1000)
        mixed = [{"channel": name, "viewers": 1} for name in ("busy", "behind")]
        waiting = [
            start("one more", tick(api, "busy")),
            start("mixed", api.http.post("/v1/ticks", json=mixed)),
        ]
        for channel in ("bystander", "beside", "behind"):
            await start(channel, tick(api, channel))
        await start("hold", api.http.put("/v1/channels/beside/hold", json={"seconds": 1}))
        return await asyncio.gather(long, *waiting)

    long, one_more, _ = map(ok, api.run(scene()))
    assert finished[:5] == ["bystander", "beside", "behind", "hold", "backlog"]
    assert "late" not in {decision["reason"] for decision in [*long["decisions"], one_more]}


def test_a_small_batch_overtakes_a_huge_one(api):
    async def scene():
        ticks = [{"channel": f"c{i}", "viewers": 1} for i in range(10_300)]
        huge = asyncio.create_task(api.http.post("/v1/ticks", json=ticks[300:]))
        await until_waiting(api, 10_000)
        ok(await api.http.post("/v1/ticks", json=ticks[:300]))
        overtaken = api.service.ticks.waiting
        ok(await huge)
        return overtaken

    assert api.run(scene()) >= 2000


def test_overlapping_batches_apply_each_channels_ticks_in_order(api):
    random, sent = np.random.default_rng(4), 0
    batches = []
    for size in (1500, 1, 30, 250, 3, 1200, 1, 199, 199):
        channels = (random.random(size) ** 2 * 600).astype(int).tolist()
        batches.append(
            [
                {"channel": f"c{channel}", "viewers": sent + i, "at": START - 5000 + sent + i}
                for i, channel in enumerate(channels)
            ]
        )
        sent += size

    async def send_all():
        return await asyncio.gather(*(api.http.post("/v1/ticks", json=b) for b in batches))

    decisions = [decision for reply in api.run(send_all()) for decision in ok(reply)["decisions"]]
    assert [decision["viewers"] for decision in decisions] == list(range(sent))
    assert "late" not in {decision["reason"] for decision in decisions}
    assert api.service.ticks.waiting == 0


@pytest.mark.parametrize(
    ("body", "status"),
    [
        (b'{"ticks":[' + b"[]," * 100_000 + b"[]]}", 413),
        (json.dumps([{"channel": "a", "viewers": -5}] * 10_000), 200),
        (gzip.compress(bytes(2**24)), 413),
        (gzip.compress(b"") * 50_000, 422),
    ],
    ids=["empty arrays", "all bad", "gzip", "empty gzip members"],
)
def test_a_bad_batch_is_read_in_slices(api, body, status):
    reply, turns = turns_during(api, api.http.post("/v1/ticks", content=body))
    assert reply.status_code == status
    assert turns >= 15


def store_history(api, name, chunks):
    stored = [
        codec.encode_chunk(Chunk("show", *(np.array(part, "<u4").tobytes() for part in chunk)))
        for chunk in chunks
    ]
    api.channel(name).hold(1)
    api.redis("RPUSH", keys_of(name.encode()).history(name.encode()), *stored)


@pytest.mark.parametrize("form", ["csv", "json"])
def test_a_long_history_is_written_in_slices(api, form):
    minutes = np.arange(30 * 1440).reshape(-1, 8)
    store_history(api, "news", zip(START + 60 * minutes, minutes, strict=True))
    reply, turns = turns_during(api, api.http.get(f"/v1/channels/news/history?format={form}"))
    if form == "csv":
        viewers = [int(line.rpartition(",")[2]) for line in reply.text.splitlines()[1:]]
    else:
        viewers = [count["viewers"] for count in ok(reply)["history"]]
    assert viewers == minutes.ravel().tolist()
    assert turns >= 40


@pytest.mark.parametrize("order", ["asc", "desc"])
@pytest.mark.parametrize("limit", [1, 2, 100])
def test_history_that_is_out_of_order_loses_only_its_duplicates(api, order, limit):
    chunks = [([10, 20], [1, 2]), ([9000, 30], [7, 3]), ([30, 40], [3, 5]), ([30, 50], [4, 6])]
    store_history(api, "news", chunks)
    viewers, query = [], {"order": order, "limit": limit, "cursor": ""}
    while query["cursor"] is not None:
        page = ok(api.get("/v1/channels/news/history", params=query))
        viewers += [count["viewers"] for count in page["history"]]
        query["cursor"] = page["next_cursor"]
    assert viewers == sorted(range(1, 8), reverse=order == "desc")


def test_a_busy_worker_does_not_blame_redis(api, monkeypatch):
    monkeypatch.setattr(database, "TIMEOUT_SECONDS", 1)
    ok(api.get("/readyz"))

    async def scene():
        ready = asyncio.create_task(api.http.get("/readyz"))
        while not ready.done():
            await asyncio.sleep(0)
            time.sleep(0.6)  # noqa: ASYNC251
        return ready.result()

    ok(api.run(scene()))
    assert api.metrics()["midroll_redis_errors_total"] == 0


def test_polls_share_reads_and_each_gets_its_own_answer(api):
    def reads():
        return api.redis("INFO", "commandstats")["cmdstat_hmget"]["calls"]

    names = [f"c{i}" for i in range(100)]
    for name in names[:3]:
        api.channel(name).plan_eager()
    decisions = ok(api.post("/v1/ticks", [{"channel": name, "viewers": 100} for name in names]))
    api.channel("held").hold(60)
    names += ["held", "nobody", "c0"]
    paths = [f"/v1/channels/{name}/decision?nocache=1" for name in names]
    one_by_one = [api.get(path).json() for path in paths]

    async def poll_all():
        return await asyncio.gather(*map(api.http.get, paths))

    before = reads()
    assert [reply.json() for reply in api.run(poll_all())] == one_by_one
    assert reads() - before <= 16 + 3
    assert [polled.get("action") for polled in one_by_one[:4]] == ["stop"] * 3 + ["continue"]
    assert one_by_one[0]["break"] == decisions["decisions"][0]["break"]
    assert one_by_one[-2]["status"] == 404


def test_a_long_list_is_made_in_slices(api):
    ok(api.post("/v1/ticks", [{"channel": f"c{i:03}", "viewers": i} for i in range(300)]))
    reply, turns = turns_during(api, api.http.get("/v1/channels?limit=1000"))
    assert [channel["viewers"] for channel in ok(reply)["channels"]] == list(range(300))
    assert turns >= 50


def test_many_policies_new_to_a_worker_are_read_in_slices(start_api):
    first, second = start_api(), start_api()
    for number in range(30):
        ok(first.put(f"/v1/policies/p{number}", EAGER))
    ok(second.get("/v1/policies/default"))
    reply, turns = turns_during(second, second.http.get("/v1/policies"))
    assert len(ok(reply)["policies"]) > 30
    assert turns >= 30
