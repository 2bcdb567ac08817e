"""Gives the service a route's settings and plan, without undoing edits made in the console.

The service keeps what the config last applied, so only a change to the config overrides an edit.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict
from typing import Any, cast

from midroll.client import ApiError, Broadcast, Client, Decision, Plan, SettingsChange
from midroll.common.settings import DECLARED, Settings
from midroll.relay.config import Route
from midroll.relay.health import Health
from midroll.relay.outside import log

Values = Mapping[str, Any]


class RouteTerms:
    """`channel` is a name in the config, and `target` the same or, in a dry run, its stand-in."""

    def __init__(self, route: Route, service: Client, health: Health, *, dry_run: bool) -> None:
        self._route = route
        self._service = service
        self._health = health
        self._dry_run = dry_run
        self._configured: set[str] = set()
        self._planned: set[str] = set()

    def apply_settings(self, channel: str) -> None:
        """Send the values that changed in the config, or all if the service has lost them."""
        wanted = self._route.channel_settings(channel)
        if self._dry_run or not wanted:
            return
        applied = self._health.applied(channel).get("settings")
        if channel in self._configured and applied is not None:
            return
        if changes := _changes(wanted, applied or {}):
            reply = self._service.edit_settings(channel, **cast(SettingsChange, changes))
            log.info("%s: set %s from the config.", channel, ", ".join(changes))
            _pass_on(channel, reply.warnings)
        self._health.remember(channel, "settings", wanted)
        self._configured.add(channel)

    def plans(self, channel: str) -> bool:
        """Whether the relay gives each of the channel's broadcasts a plan."""
        return channel in self._planned

    def has_lost_plan(self, channel: str) -> bool:
        return self.plans(channel) and "plan" not in self._health.applied(channel)

    def prepare_broadcast(
        self, channel: str, target: str, stream_id: str | None
    ) -> Broadcast | None:
        """The broadcast that the next count goes to, unless that count will open one."""
        plan, settings = self._route.plan(channel), self._route.channel_settings(channel)
        # A route that says nothing gets the service's default plan, unless autopilot would decide.
        planned = bool(plan) or not (settings or self._service.settings(channel).autopilot)
        if self._dry_run and (settings or not planned):
            # On the replay clock, breaks are never delivered and earn no live revenue.
            trial = {"autopilot": self._service.settings(channel).autopilot, **settings}
            trial.pop("group", None)  # a group's figures would outlive the stand-in
            self._service.replace_settings(target, **trial, clock="replay")
        broadcast, applied = self._current(target), self._health.applied(channel).get("plan")
        if planned:
            broadcast = self._follow_plan(channel, target, stream_id, broadcast, applied != plan)
            self._planned.add(channel)
        else:
            self._planned.discard(channel)
            if applied is not None and broadcast and _repeats_for_ever(broadcast):
                self._service.end_broadcast(target)
                log.info("%s: ended the plan that the config no longer has.", channel)
        self._health.remember(channel, "plan", dict(plan) if planned else None)
        return broadcast

    def _current(self, target: str) -> Broadcast | None:
        try:
            broadcast = self._service.channel(target).broadcast
        except ApiError as error:
            if error.status == 404:
                return None
            raise
        over = broadcast is None or (broadcast.status == "ended" and not broadcast.resumes)
        return None if over else broadcast

    def _follow_plan(
        self,
        channel: str,
        target: str,
        stream_id: str | None,
        broadcast: Broadcast | None,
        config_changed: bool,
    ) -> Broadcast:
        """A broadcast that was planned ahead, or edited under this same config, keeps its plan."""
        plan = self._route.plan(channel)
        if broadcast is None or (broadcast.resumes and config_changed):
            return self._put(channel, target, plan, None if self._dry_run else stream_id)
        differs = any(getattr(broadcast, key) != value for key, value in plan.items())
        unplanned = broadcast.decided_by == "pace" or (
            broadcast.decided_by == "autopilot" and plan.get("repeat")
        )
        if differs and broadcast.status == "live" and (config_changed or unplanned):
            log.info("%s: giving its broadcast the config's plan.", channel)
            return self._put(channel, target, plan, broadcast.id)
        return broadcast

    def _put(self, channel: str, target: str, plan: Plan, broadcast_id: str | None) -> Broadcast:
        if broadcast_id:
            plan["id"] = broadcast_id
        if self._dry_run:
            plan["clock"] = "replay"
        broadcast = self._service.plan_broadcast(target, **plan)
        _pass_on(channel, broadcast.warnings)
        return broadcast


def is_rehearsing(service: Client, channel: str) -> bool:
    """Whether midroll decides on the channel, but is meant to start no ad."""
    return service.settings(channel).shadow


def is_rehearsed_stop(decision: Decision) -> bool:
    return decision.reason == "shadow"


def pace_and_gap(settings: Values, plan: Values) -> tuple[float, float]:
    """Ads an hour, and the least seconds between them. A plan outranks the settings."""
    terms = {**settings, **plan}
    pace = terms["ads_per_hour"]
    if "ads" in plan:
        pace = plan["ads"] * 3600 / plan.get("duration_seconds", 3600)
    return float(pace), float(terms["min_gap_seconds"])


def summarise(settings: Values) -> str:
    autopilot = "on" if settings["autopilot"] else "off"
    rehearsal = " In shadow, it starts no ad." if settings["shadow"] else ""
    return f"A pace of {settings['ads_per_hour']:g} an hour, with autopilot {autopilot}.{rehearsal}"


def expected_settings(service: Client | None, route: Route, channel: str) -> Values:
    """What the channel will have once this config is applied. With no service, a new channel's."""
    in_force, applied = asdict(Settings()), {}
    if service:
        in_force = service.settings(channel).model_dump()
        with suppress(ApiError):  # no relay has run yet
            applied = (service.relay(channel).applied or {}).get("settings", {})
    changes = _changes(route.channel_settings(channel), applied)
    return in_force | {
        name: DECLARED[name].default if value is None else value
        for name, value in changes.items()
        if name in DECLARED
    }


def _changes(wanted: dict[str, Any], applied: dict[str, Any]) -> dict[str, Any]:
    return {key: wanted.get(key) for key in applied | wanted if wanted.get(key) != applied.get(key)}


def _repeats_for_ever(broadcast: Broadcast) -> bool:
    return broadcast.decided_by == "plan" and broadcast.repeat


def _pass_on(channel: str, warnings: list[str]) -> None:
    for warning in warnings:
        log.warning("%s: %s", channel, warning)
