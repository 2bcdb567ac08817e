"""The requests that put a backtest's or a training's choice to work, as commands to paste."""

import json
import shlex
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote

from midroll.common import report
from midroll.common.errors import InvalidError
from midroll.common.names import MAX_NAME_LENGTH, check_name
from midroll.schedule.terms import Terms
from midroll.training.rules import Rules

_PLAN_FIELDS = ("ads", "duration_seconds", "end", "repeat")


@dataclass(frozen=True)
class Target:
    """The service, channels and policy that the commands are for."""

    url: str
    channels: Sequence[str]
    policy: str | None
    """A name, or None for the service's own choice."""
    policy_file: Path | None = None
    needs_key: bool = False


@dataclass(frozen=True)
class Instructions:
    target: Target
    kind: Literal["autopilot", "plan"]
    body: dict[str, Any]
    note: str = ""
    """What to know before running the commands."""

    @classmethod
    def for_autopilot(cls, target: Target, rules: Rules) -> "Instructions":
        body = {"autopilot": True, "policy": target.policy} | rules.for_autopilot()
        return cls(target, "autopilot", _tidy(body), f"Set {rules.in_words()}.")

    @classmethod
    def for_plan(cls, target: Target, terms: Terms, rules: Rules, note: str = "") -> "Instructions":
        body = {"policy": target.policy} | {name: getattr(terms, name) for name in _PLAN_FIELDS}
        return cls(target, "plan", _tidy(body | rules.for_plans()), note)

    @property
    def steps(self) -> list[tuple[str, str]]:
        """What to do, and the command that does it."""
        target, steps = self.target, []
        if target.policy and target.policy_file:
            path = f"policies/{quote(target.policy, safe='')}"
            load = self._curl("PUT", path, "--data-binary", f"@{target.policy_file}")
            steps.append(("With `midroll serve` running, load the policy:", load))
        # A PATCH leaves the channel's other settings, such as its price, as they are.
        method, resource, what = "PATCH", "settings", "Turn on autopilot"
        if self.kind == "plan":
            method, resource = "PUT", "broadcast"
            what = f"Send this plan {'once' if self.body['repeat'] else 'before each broadcast'}"
        channel = _channel_name(target.channels[0])
        which = "each channel's" if len(target.channels) > 1 else "your channel's"
        path = f"channels/{quote(channel, safe='')}/{resource}"
        send = self._curl(method, path, "-d", json.dumps(self.body, ensure_ascii=False))
        return [*steps, (f"{what}, with {which} name in place of {channel!r}:", send)]

    def to_json(self) -> dict[str, Any]:
        return {
            "settings" if self.kind == "autopilot" else "plan": self.body,
            "commands": [command for _, command in self.steps],
        }

    def html(self, *, advised: bool) -> list[str]:
        steps = [report.paragraph(self.note)] if self.note else []
        for what, command in self.steps:
            steps += [report.paragraph(what.replace("`", "")), report.code(command)]
        if not advised:
            return [report.folded("The settings that were tested", *steps)]
        return [report.heading("The settings to use"), *steps]

    def _curl(self, method: str, path: str, *data: str) -> str:
        url = f"{self.target.url.rstrip('/')}/v1/{path}"
        key = ' -H "Authorization: Bearer $MIDROLL_API_KEY"' * self.target.needs_key
        rest = shlex.join(["-H", "Content-Type: application/json", *data])
        return f"curl -X {method} {shlex.quote(url)}{key} {rest}"


def policy_name(file: Path) -> str:
    """The name that `serve --policies` would give it, where that is one."""
    return _usable(file.stem, "trained")


def _channel_name(name: str) -> str:
    return _usable(name.replace("/", "_")[:MAX_NAME_LENGTH], "channel")


def _usable(name: str, fallback: str) -> str:
    try:
        return check_name(name, "name") if name.strip(".") else fallback  # URLs drop dots
    except InvalidError:
        return fallback


def _tidy(body: Mapping[str, Any]) -> dict[str, Any]:
    """900, not 900.0."""
    return {
        name: int(value) if isinstance(value, float) and value.is_integer() else value
        for name, value in body.items()
    }
