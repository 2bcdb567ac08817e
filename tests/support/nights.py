"""Playing a channel's nights through the API."""

from tests.support.api import START, ok

DAY = 86400


def on_autopilot(api, name="news", **settings):
    channel = api.channel(name)
    ok(api.put(f"{channel.path}/settings", {"autopilot": True} | settings))
    return channel


def play(channel, start, counts, every=60, prices=()):
    """The decisions for evenly spaced counts, from `start` seconds after `START`."""
    api, decisions, prices = channel.api, [], iter(prices)
    for place, viewers in enumerate(counts):
        at = START + start + place * every
        api.now = max(api.now, at)
        tick = {"viewers": viewers, "at": at, "cpm": next(prices, None)}
        decisions.append(ok(api.post(f"{channel.path}/ticks", tick)))
    return decisions


def comparison(channel):
    return channel.read()["autopilot"]["comparison"]
