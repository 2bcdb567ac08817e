"""`midroll relay --check`: tries all that can be tried without starting an ad."""

import socket
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import cast

import httpx

from midroll.client import Client, MidrollError, SettingsChange
from midroll.relay.config import HttpSinkTable, Route, TwitchSinkTable, WebhookSinkTable
from midroll.relay.connectors import Connectors
from midroll.relay.outside import CallError
from midroll.relay.platform_ads import about_twitch, about_youtube
from midroll.relay.sinks import Sink
from midroll.relay.sources import OFFLINE, Sighting, Source
from midroll.relay.terms import summarise
from midroll.relay.twitch_ads import TwitchSink
from midroll.relay.youtube import YouTube

_SHOWN_CHANNELS = 5


@dataclass(frozen=True)
class Finding:
    subject: str
    ok: bool
    detail: str
    warnings: Sequence[str] = ()
    """What works, but will not do what its owner expects."""


def check(connectors: Connectors, *, with_service: bool = True) -> Iterator[Finding]:
    if with_service:
        service = _try("service", partial(_service, connectors))
        with_service = service.ok
        yield service
    for number, route in enumerate(connectors.config.routes):
        label = f"routes[{number}]"
        for subject, name in _terms_to_try(route) if with_service else []:
            yield _try(f"{label}.{subject}", partial(_terms, connectors.service, route, name))
        if source := connectors.source(route):
            yield _try(f"{label}.source", partial(_source, source, route))
        for name, trial in sink_trials(connectors, route, connectors.sink(route)):
            found = _try(f"{label}.sink {name or ''}".strip(), trial)
            yield found
            if found.ok and name:
                yield _own_ads(f"{label}.ads {name}", connectors, route, name, with_service)


def sink_trials(
    connectors: Connectors, route: Route, sink: Sink | None
) -> Iterator[tuple[str | None, Callable[[], str]]]:
    """What shows that a sink could start an ad: one trial for each channel, or one for all."""
    if isinstance(route.sink, WebhookSinkTable | HttpSinkTable):
        yield None, partial(_listener, route.sink.url, connectors.config.timeout_seconds)
    elif isinstance(sink, TwitchSink):
        yield from ((name, partial(_twitch_account, sink, name)) for name in route.channels)
    elif sink:
        youtube = connectors.youtube
        yield from ((name, partial(_youtube_account, youtube, name)) for name in route.channels)


def _try(subject: str, trial: Callable[[], str]) -> Finding:
    try:
        return Finding(subject, True, trial())
    except MidrollError as error:
        return Finding(subject, False, str(error))


def _own_ads(
    subject: str, connectors: Connectors, route: Route, name: str, with_service: bool
) -> Finding:
    try:
        if isinstance(route.sink, TwitchSinkTable):
            service = connectors.service if with_service else None
            detail, warnings = about_twitch(connectors, route, name, service)
        else:
            detail, warnings = about_youtube(connectors.youtube, name)
    except MidrollError as error:
        return Finding(subject, False, str(error))
    return Finding(subject, True, detail, warnings)


def _service(connectors: Connectors) -> str:
    connectors.service.check_terms()
    connectors.service_clock.offset()
    difference = connectors.service_clock.difference()
    return f"It answers, and lets the relay write. {difference or ''}".strip()


def _terms_to_try(route: Route) -> Iterator[tuple[str, str | None]]:
    if route.source or route.settings:
        yield "settings" if route.settings and not route.broadcast else "broadcast", None
    for name in route.settings_for | route.broadcast_for:
        yield f"{'broadcast' if name in route.broadcast_for else 'settings'}_for.{name}", name


def _terms(service: Client, route: Route, name: str | None) -> str:
    plan, settings = route.plan(name), cast(SettingsChange, route.channel_settings(name))
    in_force, planned = service.check_terms(settings=settings, plan=plan or None)
    if planned:
        span = f"{'every' if planned.repeat else 'in'} {planned.duration_seconds:g} s"
        summary = f"A budget of {planned.ads} {span}, with the policy {planned.policy}."
    else:
        summary = summarise(in_force.model_dump())
    return " ".join([summary, *(planned or in_force).warnings])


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
    text = f"Polled every {source.poll_seconds:g} s: {', '.join(shown) or 'no stream is live'}."
    others = [name for name, one in found.items() if one.live and name not in sightings]
    if others and not any(one.live for one in sightings.values()):
        text += f" Check the name: the source does have {', '.join(others[:_SHOWN_CHANNELS])}."
    return text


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


def _twitch_account(sink: TwitchSink, login: str) -> str:
    sink.check(login)
    sink.schedule(login)
    return "Signed in, and allowed to start commercials."


def _youtube_account(youtube: YouTube, channel: str) -> str:
    video = youtube.find_video(channel)
    return f"Signed in; {f'the active broadcast is {video}' if video else 'not live now'}."
