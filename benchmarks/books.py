"""What reading the books costs with 100,000 channels against 1,000, and what a day takes to keep.

python -m benchmarks.books [--channels 100000] [--groups 20]

Each channel has 30 days, written straight into Redis. Run it from the repository's root.
"""

import argparse
import random
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import httpx
import msgspec

from benchmarks.fleet import Target, copy_states, cpu_seconds, service
from midroll.schedule.dates import to_date
from midroll.schedule.tally import Tally
from midroll.store.books.layout import CHANNEL_DAYS_KEPT, book_keys, index_entries
from midroll.store.keys import keys_of

SMALL, DAYS, KINDS, ROUNDS = 1000, 30, 50, 15
TODAY = int(time.time() // 86400)
MONTH = range(TODAY - DAYS, TODAY)
PERIOD = f"from={to_date(MONTH[0])}&to={to_date(MONTH[-1])}"


def a_day(rng: random.Random) -> Tally:
    """With every figure in use, as a day is whose breaks have been reported in part."""
    hours, viewers = rng.uniform(2, 24), rng.lognormvariate(6, 1.5)
    ads, money = round(hours), [round(hours * viewers * rng.uniform(5e3, 15e3)) for _ in range(4)]
    airtime = round(hours * 3.6e6)
    return Tally(ads, ads, round(ads * viewers), *money, airtime, round(airtime * viewers))


def packed(days: dict[Any, Tally]) -> dict[Any, bytes]:
    return {day: msgspec.msgpack.encode(tally) for day, tally in days.items()}


def seed(target: Target, groups: int) -> None:
    rng, client = random.Random(1), target.redis
    kinds = [{day: a_day(rng) for day in MONTH} for _ in range(KINDS)]
    stored = list(map(packed, kinds))
    names = [b"channel-%d" % number for number in range(target.channels)]
    target.call("POST", "/v1/channels/channel-0/ticks", {"viewers": 0})
    copy_states(client, names, [client.hget(keys_of(names[0]).states, names[0])])
    members: dict[Any, dict[bytes, list[int]]] = defaultdict(lambda: defaultdict(list))
    with client.pipeline(transaction=False) as pipeline:
        for number, name in enumerate(names):
            keys, group = book_keys(keys_of(name), "live"), b"group-%d" % (number % groups)
            entries, kind = index_entries(name, group), rng.randrange(KINDS)
            pipeline.hset(keys.channel(name, group), mapping=stored[kind])
            pipeline.zadd(keys.index, dict.fromkeys(entries, 0))
            pipeline.zadd(keys.ages, {entries[0]: MONTH[0]})
            members[keys][group].append(kind)
            if number % 1000 == 999:
                pipeline.execute()
        pipeline.execute()
    for keys, by_group in members.items():
        books = {
            group: {day: Tally.sum(kinds[kind][day] for kind in theirs) for day in MONTH}
            for group, theirs in by_group.items()
        }
        for group, book in books.items():
            client.hset(keys.group(group), mapping=packed(book))
        whole = {day: Tally.sum(book[day] for book in books.values()) for day in MONTH}
        client.hset(keys.service, mapping=packed(whole))
        client.hset(
            keys.groups, mapping=packed({g: Tally.sum(b.values()) for g, b in books.items()})
        )


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def compare(small: Target, large: Target, query: str, rounds: int = ROUNDS) -> None:
    """The two take turns, so that other load on the machine falls on both."""
    path = f"/v1/revenue?{PERIOD}&{query}"
    times = [
        [seconds(lambda t=target: t.call("GET", path)) for target in (small, large)]
        for _ in range(rounds)
    ]
    few, many = (statistics.median(column) for column in zip(*times, strict=True))
    print(f"{query:34} {1000 * few:8.1f} ms {1000 * many:8.1f} ms {many / few:8.2f} times")


def export_beside_ticks(target: Target) -> None:
    def export() -> int:
        path = f"/v1/revenue?{PERIOD}&by=channel&format=csv"
        with (
            httpx.Client(base_url=target.http.base_url, trust_env=False, timeout=60) as http,
            http.stream("GET", path) as reply,
        ):
            return sum(piece.count(b"\n") for piece in reply.raise_for_status().iter_bytes()) - 1

    def waits(going: Callable[[], bool]) -> str:
        found = []
        while going():
            found.append(
                seconds(lambda: target.call("POST", "/v1/channels/a/ticks", {"viewers": 0}))
            )
            time.sleep(0.01)
        cuts = statistics.quantiles(found, n=100, method="inclusive")
        return (
            f"median {1e3 * cuts[49]:.1f} ms, p99 {1e3 * cuts[98]:.1f}, most {1e3 * max(found):.0f}"
        )

    until = time.monotonic() + 10
    print("A tick, with no export:", waits(lambda: time.monotonic() < until))
    started, cpu = time.monotonic(), sum(map(cpu_seconds, target.processes))
    with ThreadPoolExecutor() as pool:
        exporting = pool.submit(export)
        print("A tick, during the export:", waits(lambda: not exporting.done()))
    cpu = sum(map(cpu_seconds, target.processes)) - cpu
    assert exporting.result() == target.channels
    print(f"{target.channels:,} rows in {time.monotonic() - started:.1f} s ({cpu:.1f} s of CPU).")


def bytes_a_day(target: Target, days: int, channels: int = 500) -> float:
    """With the channel's key and its entries in the indexes."""
    rng, client = random.Random(2), target.redis
    before = client.info("memory")["used_memory_dataset"]
    for number in range(channels):
        name = b"sized-%d-%d" % (days, number)
        keys, entries = book_keys(keys_of(name), "replay"), index_entries(name, b"group-1")
        book = {TODAY - ago: a_day(rng) for ago in range(days)}
        client.hset(keys.channel(name, b"group-1"), mapping=packed(book))
        client.zadd(keys.index, dict.fromkeys(entries, 0))
        client.zadd(keys.ages, {entries[0]: TODAY})
    return (client.info("memory")["used_memory_dataset"] - before) / (channels * days)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--channels", type=int, default=100_000)
    parser.add_argument("--groups", type=int, default=20)
    arguments = parser.parse_args()
    with service(SMALL) as small, service(arguments.channels) as large:
        for target in (small, large):
            seed(target, arguments.groups)
        print(f"{'A month':34} {SMALL:11,} {arguments.channels:11,} channels")
        for query in ("by=day", "by=group", "by=day&group=group-1", "by=channel&limit=100"):
            compare(small, large, query)
        compare(small, large, "by=channel&sort=revenue&limit=10", rounds=1)
        export_beside_ticks(large)
        for days in (DAYS, CHANNEL_DAYS_KEPT):
            print(f"A channel's day, when it has {days}: {bytes_a_day(small, days):.0f} bytes.")


if __name__ == "__main__":
    main()
