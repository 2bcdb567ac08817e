"""Changing the settings of many channels at once."""

from collections import Counter

import msgspec
from fastapi import APIRouter, Request
from pydantic import Field, with_config
from typing_extensions import TypedDict

from midroll.api import large_bodies
from midroll.api.bodies import Body, SettingsChange
from midroll.api.examples import shown
from midroll.api.problems import Problem, problem_of
from midroll.api.routes.settings import change_settings
from midroll.api.service import TheService
from midroll.common.errors import InvalidError, MidrollError, UnavailableError
from midroll.common.names import check_name
from midroll.store.groups import members

router = APIRouter(prefix="/v1", tags=["settings"])
_MOST_WARNINGS = 10
_EXAMPLE = '{"channels": [...], "settings": {...}} or {"group": "...", "settings": {...}}'


class ManySettings(Body):
    """Give `channels` or `group`."""

    model_config = shown(
        {"channels": ["news", "sport"], "settings": {"group": "north"}},
        {"group": "north", "settings": {"cpm": 12}},
    )

    channels: list[str] | None = Field(None, max_length=large_bodies.MAX_ITEMS)
    group: str | None = None
    settings: SettingsChange


class _Outline(msgspec.Struct, forbid_unknown_fields=True):
    settings: msgspec.Raw
    channels: list[str] | None = None
    group: str | None = None


class ChannelRefusal(TypedDict):
    channel: str
    error: Problem


@with_config(shown({"changed": 2, "errors": [], "warnings": []}))
class SettingsChanged(TypedDict):
    """`changed` counts the channels that now have these settings."""

    changed: int
    errors: list[ChannelRefusal]
    warnings: list[str]


@router.patch("/settings", openapi_extra=large_bodies.takes("ManySettings"))
async def edit_many_settings(request: Request, service: TheService) -> SettingsChanged:
    """As a PATCH of each channel's settings. One that refuses does not stop the others."""
    body = large_bodies.read_outline(await request.body(), _Outline, _EXAMPLE)
    given = large_bodies.validated(SettingsChange, large_bodies.read_part(body.settings))
    values = given.model_dump(exclude_unset=True)
    if (body.channels is None) == (body.group is None):
        raise InvalidError("channels: give either a list of channels or a group", field="channels")
    if not values:
        raise InvalidError("settings: give at least one setting to change", field="settings")
    if values.get("policy") is not None:
        await service.policies.find(values["policy"])
    if body.channels is None:
        names = await members(service.database, check_name(body.group, "group"))
    else:
        large_bodies.check_count(len(body.channels), "channels")
        names = list(dict.fromkeys(body.channels))
    refused: dict[str, Problem] = {}
    said: Counter[str] = Counter()
    first_told: dict[str, str] = {}
    ads_lost = 0.0

    async def change(name: str) -> None:
        nonlocal ads_lost
        try:
            reply = await change_settings(service, check_name(name, "channel"), dict(values))
        except UnavailableError:
            raise
        except MidrollError as error:
            refused[name] = problem_of(error)
            return
        ads_lost += reply["ads_lost"]
        for warning in reply["warnings"]:
            said[warning] += 1
            first_told.setdefault(warning, name)

    await large_bodies.for_each(names, change)
    warnings = [
        f"{first_told[warning]!r}{f' and {count - 1:,} more' * (count > 1)}: {warning}"
        for warning, count in said.most_common(_MOST_WARNINGS)
    ]
    if len(said) > _MOST_WARNINGS:
        warnings.append(f"{len(said) - _MOST_WARNINGS:,} other warnings are left out.")
    if ads_lost:
        warnings.insert(0, f"This change has dropped {ads_lost:,.1f} saved ads in all.")
    if body.group and not names:
        warnings.append(f"No channel is in the group {body.group!r}. Names are case-sensitive.")
    return {
        "changed": len(names) - len(refused),
        "errors": [{"channel": name, "error": refused[name]} for name in names if name in refused],
        "warnings": warnings,
    }
