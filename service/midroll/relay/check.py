"""`midroll relay --check`: tries all that can be tried without starting an ad."""

import socket
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import httpx

from midroll.client import Client, MidrollError, Plan
from midroll.relay.broadcasts import stand_in
from midroll.relay.config import HttpSinkTable, Route, WebhookSinkTable
from midroll.relay.connectors import Connectors
from midroll.relay.outside import CallError
from midroll.relay.sources import OFFLINE, Sighting, Source
from midroll.relay.twitch import Twitch
from midroll.relay.twitch_ads import TwitchSink
from midroll.relay.youtube import YouTube

_SHOWN_CHANNELS = 5
_SCRATCH_CHANNEL = stand_in("--check")


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    detail: str


def check(connectors: Connectors) -> Iterator[Finding]:
    service = _try("service", partial(_service, connectors.service))
    yield service
    for number, route in enumerate(connectors.config.routes):
        label = f"routes[{number}]"
        if source := connectors.source(route):
            for name in [None, *route.broadcast_for] if service.ok else []:
                subject = f"{label}.broadcast" + (f"_for.{name}" if name else "")
                yield _try(subject, partial(_plan, connectors.service, route.plan(name)))
            yield _try(f"{label}.source", partial(_source, source, route))
        sink = connectors.sink(route)
        if isinstance(route.sink, WebhookSinkTable | HttpSinkTable):
            timeout = connectors.config.timeout_seconds
            yield _try(f"{label}.sink", partial(_listener, route.sink.url, timeout))
        elif sink:
            for name in route.channels:
                if isinstance(sink, TwitchSink):
                    trial = partial(_twitch_account, connectors.twitch, sink, name)
                else:
                    trial = partial(_youtube_account, connectors.youtube, name)
                yield _try(f"{label}.sink {name}", trial)


def _try(subject: str, trial: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, True, trial())
    except MidrollError as error:
        return Finding(subject, False, str(error))


def _service(service: Client) -> str:
    _plan(service, {})
    return "It answers, and lets the relay write."


def _plan(service: Client, plan: Plan) -> str:
    plan["clock"] = "replay"
    accepted = service.plan_broadcast(_SCRATCH_CHANNEL, **plan)
    service.end_broadcast(_SCRATCH_CHANNEL)
    span = f"{'every' if accepted.repeat else 'in'} {accepted.duration_seconds:g} s"
    return f"A budget of {accepted.ads} {span}, with the policy {accepted.policy}."


def _source(source: Source, route: Route) -> str:
    found = source.poll()
    sightings = {name: found.get(name, OFFLINE) for name in route.channels or found}
    for name, sighting in sightings.items():
        if sighting.problem:
            raise CallError(f"{name}: {sighting.problem}")
    live_first = sorted(sightings.items(), key=lambda pair: not pair[1].live)
    shown = [f"{name} {_described(one)}" for name, one in live_first[:_SHOWN_CHANNELS]]
    if len(sightings) > len(shown):
        shown.append(f"{len(sightings) - len(shown)} more")
    return f"Polled every {source.poll_seconds:g} s: {', '.join(shown) or 'no stream is live'}."


def _described(sighting: Sighting) -> str:
    if not sighting.live:
        return "is offline"
    return "has no count" if sighting.viewers is None else f"has {sighting.viewers:,.0f} watching"


def _listener(url: str, timeout_seconds: float) -> str:
    address = httpx.URL(url)
    port = address.port or (443 if address.scheme == "https" else 80)
    try:
        socket.create_connection((address.host, port), timeout_seconds).close()
    except OSError as error:
        raise CallError(f"Cannot connect to {address.host}:{port}: {error}.") from None
    return f"{address.host}:{port} accepts connections. No request was sent."


def _twitch_account(twitch: Twitch, sink: TwitchSink, login: str) -> str:
    sink.schedule(login)
    with twitch.call(login, "GET", "/users").reading() as body:
        # Twitch reports success for a commercial on any channel, even one that cannot show it.
        if not body["data"][0]["broadcaster_type"]:
            raise CallError("Only Twitch affiliates and partners can run ads.")
    return "Signed in, and allowed to start commercials."


def _youtube_account(youtube: YouTube, channel: str) -> str:
    video = youtube.find_video(channel)
    return f"Signed in; {f'the active broadcast is {video}' if video else 'not live now'}."
