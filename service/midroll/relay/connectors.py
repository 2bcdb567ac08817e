"""Builds the sources and sinks that a config names."""

from functools import cached_property
from pathlib import Path

from midroll.client import Client
from midroll.common.errors import InvalidError
from midroll.relay import config as tables
from midroll.relay.config import Config, Route
from midroll.relay.outside import Clock, Outside
from midroll.relay.service_clock import ServiceClock
from midroll.relay.sinks import HttpSink, Sink, WebhookSink
from midroll.relay.sources import JsonSource, PrometheusSource, Source
from midroll.relay.twitch import Twitch, TwitchSource
from midroll.relay.twitch_ads import TwitchSink
from midroll.relay.youtube import YouTube, YouTubeSink, YouTubeSource


class Connectors:
    def __init__(self, config: Config, clock: Clock, *, api_key: str | None = None) -> None:
        self.config = config
        # A claim answered late gives its ad back, while one given up on loses it.
        self.service = Client(
            config.service_url, api_key=api_key, timeout=3 * config.timeout_seconds
        )
        self.service_clock = ServiceClock(self.service, clock)
        self.outside = Outside(clock, config.timeout_seconds)

    def close(self) -> None:
        self.service.close()
        self.outside.close()

    @cached_property
    def twitch(self) -> Twitch:
        if not self.config.twitch:
            raise InvalidError("Add a [twitch] table, with your application's client_id.")
        login = self.config.login_command("twitch")
        return Twitch(self.config.twitch, Path(self.config.token_dir), login, self.outside)

    @cached_property
    def youtube(self) -> YouTube:
        if not self.config.youtube:
            raise InvalidError("Add a [youtube] table, with client_id and client_secret.")
        login = self.config.login_command("youtube")
        return YouTube(self.config.youtube, Path(self.config.token_dir), login, self.outside)

    def source(self, route: Route) -> Source | None:
        match table := route.source:
            case tables.TwitchSourceTable():
                return TwitchSource(self.twitch, route.channels, table.poll_seconds)
            case tables.YouTubeSourceTable():
                share = len(route.channels) / len(self.config.channels_on("youtube"))
                return YouTubeSource(self.youtube, route.channels, table.poll_seconds, share)
            case tables.PrometheusSourceTable():
                return PrometheusSource(table, route.channels, self.outside)
            case tables.JsonSourceTable():
                return JsonSource(table, route.channels, self.outside)
            case None:
                return None

    def sink(self, route: Route) -> Sink | None:
        match table := route.sink:
            case tables.TwitchSinkTable():
                return TwitchSink(table, self.twitch, self.service, self.service_clock.now)
            case tables.YouTubeSinkTable():
                return YouTubeSink(self.youtube)
            case tables.WebhookSinkTable():
                return WebhookSink(table, self.outside)
            case tables.HttpSinkTable():
                return HttpSink(table, self.outside)
            case None:
                return None
