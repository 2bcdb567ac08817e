"""A channel's settings, which outlive its broadcasts."""

from collections.abc import Collection
from typing import Annotated, Any

from fastapi import APIRouter, Query

from midroll.api import render, replies
from midroll.api.bodies import SettingsChange
from midroll.api.routes.parameters import ChannelName
from midroll.api.service import Service, TheService
from midroll.engine.channels import StoredChannel
from midroll.schedule import advice, costs, settings

router = APIRouter(prefix="/v1/channels/{channel}/settings", tags=["settings"])
_NONE_SET = dict.fromkeys(settings.NAMES)
DryRun = Annotated[bool, Query(description="Answer as if the change were made, but store nothing.")]


async def change_settings(
    service: Service,
    channel: str,
    values: dict[str, Any],
    *,
    dry_run: bool = False,
    left_out: Collection[str] = (),
) -> replies.Settings:
    key = 0
    if values.get("policy") is not None:
        values["policy"] = key = (await service.policies.find(values["policy"])).key

    async def configure(stored: StoredChannel) -> replies.Settings:
        before, warnings = costs.Before.of(stored), advice.before_clock(stored, values.get("clock"))
        stored.configure(values)
        warnings += costs.of_settings(before, stored, left_out)
        await service.channels.learn_history(stored)
        namesakes = await service.channels.namesakes(stored)
        warnings += advice.about_name(stored, namesakes, expects_ticks=False)
        return render.settings(stored, warnings, costs.ads_lost(before, stored))

    if dry_run:
        return await configure(await service.channels.view(channel, create=True, policy_key=key))
    return await service.channels.change(channel, configure, create=True, policy_key=key)


@router.put("")
async def replace_settings(
    channel: ChannelName, body: SettingsChange, service: TheService, dry_run: DryRun = False
) -> replies.Settings:
    """Fields left out go back to their defaults. Opens no broadcast."""
    values, left_out = _NONE_SET | body.model_dump(), settings.NAMES - body.model_fields_set
    return await change_settings(service, channel, values, dry_run=dry_run, left_out=left_out)


@router.patch("")
async def edit_settings(
    channel: ChannelName, body: SettingsChange, service: TheService, dry_run: DryRun = False
) -> replies.Settings:
    """Change only the fields given. `null` puts one back to its default."""
    return await change_settings(
        service, channel, body.model_dump(exclude_unset=True), dry_run=dry_run
    )


@router.get("")
async def read_settings(channel: ChannelName, service: TheService) -> replies.Settings:
    """The settings in force. A channel that is unknown has the defaults."""
    return render.settings(await service.channels.view(channel, create=True))


@router.delete("")
async def reset_settings(
    channel: ChannelName, service: TheService, dry_run: DryRun = False
) -> replies.Settings:
    """Put every setting back to its default. The bank and what autopilot has learnt stay."""
    stored = await service.channels.view(channel, create=True)
    if not stored.state["settings"]["given"]:
        return render.settings(stored)
    return await change_settings(service, channel, dict(_NONE_SET), dry_run=dry_run)
