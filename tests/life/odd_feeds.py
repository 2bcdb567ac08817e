"""Stretches of a life in which the feed is not what it should be."""

from tests.life.reference.terms import DAY, HOUR, MINUTE, WILD
from tests.support.api import START, ok


def wild_count(life, viewers):
    """The reference puts the count before in its place, so no figure may move."""
    _settle(life, viewers)
    for count in (WILD, viewers, viewers):
        life.wait(2 * MINUTE)
        life.tick(count, opportunity=True)


def two_senders(life, rival, counts):
    """`rival` comes just before each count."""
    _settle(life, counts[0])
    for viewers in counts:
        life.wait(4 * MINUTE)
        last_at = life.rules.last_at
        life.tick(rival)
        life.doubtful.append(life.rules.now)
        passed_over = life.rules.last_at == last_at
        life.wait(2)
        decision = life.tick(viewers, opportunity=True)
    if life.rules.show.phase == "live":
        assert decision["warnings"], "two senders are not named"
        assert passed_over == (not rival), "ticks with no audience use up the airtime"


def replay(life, counts):
    """A day that went unheard is replayed on the channel itself, and no live figure moves."""
    life.wait(6 * MINUTE)
    life.tick(counts[0])
    life.end()
    since = life.rules.now + HOUR
    life.wait(3 * DAY)
    if not life.configure("PATCH", {}):  # new flags can leave the settings at odds
        return
    ok(life.request("PATCH", "/settings", {"clock": "replay"}))
    times = [since + 20 * MINUTE * place for place in range(len(counts))]
    ticks = [
        {"channel": "news", "at": START + at, "viewers": n}
        for at, n in zip(times, counts, strict=True)
    ]
    ok(life.api.post("/v1/ticks", {"ticks": ticks}))
    ok(life.request("DELETE", "/broadcast"))
    ok(life.request("PATCH", "/settings", {"clock": None}))
    rules = life.rules
    rules.last_at = rules.known_at = times[-1]
    rules.known, rules.unchanged, rules.show.heard = counts[-1], 0, rules.now
    rules.show.ads_run, rules.show.round_ads_run = set(), set()
    life.counts += zip(times, counts, strict=True)
    life.reportable = []


def _settle(life, viewers):
    """Past the five minutes in which an ended broadcast takes no tick, and any spike."""
    for _ in range(2):
        life.wait(6 * MINUTE)
        life.tick(viewers)
