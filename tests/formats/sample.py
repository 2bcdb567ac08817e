"""Samples of what users have stored. To add one for a new format version:

    python -m tests.formats.sample tests/formats/v2

Put that version's policy files in the folder's `policies` first. Never rewrite a released sample.
"""

import json
import math
import sys
import tempfile
from base64 import b64decode, b64encode
from pathlib import Path

import redis

from midroll.server.valkey.embedded import embedded_redis
from tests.support.api import START, api_on, ok

_READ = {
    b"string": ("GET",),
    b"hash": ("HGETALL",),
    b"list": ("LRANGE", 0, -1),
    b"zset": ("ZRANGE", 0, -1),
    b"stream": ("XRANGE", "-", "+"),
}
_PARTS = (
    "",
    "/decision",
    "/settings",
    "/broadcast",
    "/broadcasts",
    "/breaks",
    "/history?limit=1000",
)


def dump(client):
    """Every key as the commands that rebuild it, so that no Redis version's format is involved."""
    commands = []
    for key in sorted(client.keys()):
        kind = client.type(key)
        command, *arguments = _READ[kind]
        value = client.execute_command(command, key, *arguments)
        if kind == b"string":
            commands.append([b"SET", key, value])
        elif kind == b"hash":
            commands += [[b"HSET", key, *pair] for pair in sorted(value.items())]
        elif kind == b"list":
            commands.append([b"RPUSH", key, *value])
        elif kind == b"zset":
            scores = client.zmscore(key, value)
            commands += [[b"ZADD", key, b"%r" % s, m] for s, m in zip(scores, value, strict=True)]
        else:
            commands += [[b"XADD", key, id_, *sum(fields.items(), ())] for id_, fields in value]
    return [[b64encode(part).decode() for part in command] for command in commands]


def restore(api, commands):
    for command in commands:
        api.redis(*map(b64decode, command))


def live_a_while(api, folder):
    """Leave every kind of key behind, and a break in every status."""
    for path in sorted(folder.glob("policies/*.json")):
        ok(api.put(f"/v1/policies/{path.stem}", content=path.read_bytes()))
    news, show, radio = map(api.channel, ("news", "ニュース {1}", "radio"))
    news.plan_eager(id="morning", ads=1)
    news.tick(0)
    news.plan_eager(id="evening", ads=5, min_gap_seconds=300, lead_seconds=30)
    show.plan(policy="relative", ads=3, duration_seconds=7200)
    radio.plan(policy="poisson", ads=2, repeat=True, duration_seconds=1800, clock="replay")
    for minute in range(1, 28):
        for channel in (news, show, radio, api.channel("unplanned")):
            channel.tick(60 * minute, 90 + minute * 7 % 23)
    aired, failed, claimed = news.ledger()[1:4]
    ok(news.report(aired, "aired", impressions=88, revenue=0.75))
    ok(news.report(failed, "failed"))
    ok(news.report(claimed, "claimed"))
    news.stops(range(1680, 1860, 60))
    news.hold(600)
    ok(api.post(f"{show.path}/breaks", {}, headers={"Idempotency-Key": "once"}))
    ok(api.patch("/v1/settings", {"channels": [show.name], "settings": {"group": "north"}}))
    days = [
        {"channel": show.name, "day": day, "revenue": 2} for day in ("2026-02-28", "2026-03-01")
    ]
    assert "error" not in str(ok(api.post("/v1/reports", {"reports": days})))
    piloted = fly_on_autopilot(api)
    api.sweep()
    return [news, show, radio, api.channel("unplanned"), *piloted]


def fly_on_autopilot(api):
    """Two nights each, up to the present: by itself, under a plan, and at natural pauses."""
    free, sponsored, paused = channels = [*map(api.channel, ("free", "sponsored", "paused"))]
    settings = {"autopilot": True, "ads_per_hour": 2, "bank_hours": 6, "clock": "replay"}
    for channel in channels:
        ok(api.put(f"{channel.path}/settings", settings | {"cpm": 25}))
    bounds = {"only_at_opportunities": True, "max_gap_seconds": 5400, "policy": "banked"}
    ok(api.patch(f"{paused.path}/settings", bounds))
    for minute in (*range(-1500, -1260, 5), *range(-120, 30, 5)):
        if minute == 0:
            sponsored.plan(ads=2, duration_seconds=7200, end="firm")
        viewers = round(100 + 30 * math.sin(minute / 40))
        tick = {"viewers": viewers, "at": START + 60 * minute, "opportunity": minute % 10 == 0}
        for channel in channels:
            ok(api.post(f"{channel.path}/ticks", tick))
    ok(free.report(free.ledger()[-1], "failed"))
    relay = {"state": "failing", "source": "icecast", "last_error": "No such mount."}
    ok(api.put(f"{paused.path}/relay", relay))
    return channels


def record(api, channels):
    """Requests with their replies: all that can be read, then how the channels go on."""
    requests = [{"method": "GET", "path": "/v1/channels"}]
    for query in ("by=day", "by=group", "by=channel", "by=channel&clock=replay"):
        requests.append({"method": "GET", "path": f"/v1/revenue?{query}"})
    requests.append({"method": "GET", "path": "/v1/channels?group=north"})
    for channel in channels:
        requests += [{"method": "GET", "path": channel.path + part} for part in _PARTS]
    requests.append({"method": "GET", "path": f"{channels[-1].path}/relay"})
    again = {"body": {}, "headers": {"Idempotency-Key": "once"}}
    requests.append({"method": "POST", "path": f"{channels[1].path}/breaks"} | again)
    for at in (START, START + 1860):
        ticks = [{"channel": each.name, "viewers": 100, "at": at} for each in channels]
        body = {"ticks": ticks}
        requests.append({"method": "POST", "path": "/v1/ticks?explain=true", "body": body})
    exchanges = [{"request": each, "reply": ok(api.request(**each))} for each in requests]
    for decision in exchanges[-1]["reply"]["decisions"]:
        del decision["margin"]  # a later release may plan better
    return exchanges


def write(folder):
    with (
        tempfile.TemporaryDirectory() as data,
        embedded_redis(Path(data), fsync=False) as url,
        api_on(url) as api,
        redis.Redis.from_url(url) as client,
    ):
        channels = live_a_while(api, folder)
        names = [path.stem for path in sorted(folder.glob("policies/*.json"))]
        sample = {
            "now": api.now,
            "versions": {name: ok(api.get(f"/v1/policies/{name}"))["version"] for name in names},
            "totals": api.run(api.service.states.totals()),
            "redis": dump(client),
            "exchanges": record(api, channels),
        }
    with (folder / "state.json").open("x") as file:
        json.dump(sample, file, separators=(",", ":"))


if __name__ == "__main__":
    write(Path(sys.argv[1]))
