"""Channels on autopilot that tick together, through the real API."""

from tests.support.api import START, ok


class Fleet:
    def __init__(self, api, count, prefix="channel", **settings):
        self.api, self.minute, self.prices = api, 0, {}
        self.names = [f"{prefix}-{number}" for number in range(count)]
        self.edit(**{"autopilot": True, "group": "fleet"} | settings)

    def edit(self, names=None, **settings):
        paths = (f"/v1/channels/{name}/settings" for name in names or self.names)
        return [ok(self.api.patch(path, settings)) for path in paths]

    def send(self, counts):
        """One tick now for each channel in `counts`. Returns their decisions."""
        self.api.now = at = START + 60 * self.minute
        ticks = [{"channel": name, "viewers": count, "at": at} for name, count in counts.items()]
        for tick in ticks:
            tick |= {"cpm": self.prices[tick["channel"]]} if tick["channel"] in self.prices else {}
        decisions = ok(self.api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
        return dict(zip(counts, decisions, strict=True))

    def play(self, minutes, audience, every=15, hear=lambda name, decision: None):
        """`audience(name, minute)` is a count. Returns the minutes of each channel's stops."""
        stops = {name: [] for name in self.names}
        for _ in range(minutes // every):
            self.minute += every
            counts = {name: audience(name, self.minute) for name in self.names}
            for name, decision in self.send(counts).items():
                hear(name, decision)
                stops[name] += [self.minute] * (decision["action"] == "stop")
        return stops

    def status(self, name):
        return self.api.channel(name).read()["autopilot"]

    def timers(self):
        return {name for name in self.names if self.status(name)["arm"] == "timer"}

    def trial(self, **query):
        return ok(self.api.get("/v1/trial", params={"group": "fleet"} | query))


def steady(viewers):
    return lambda name, minute: viewers


def holds(interval, truth):
    return interval["low"] <= truth <= interval["high"]
