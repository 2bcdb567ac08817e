"""A channel's settings, which outlive its broadcasts."""

from typing import Any

from fastapi import APIRouter

from midroll.api import render, replies
from midroll.api.bodies import SettingsChange
from midroll.api.routes.parameters import ChannelName
from midroll.api.service import Service, TheService
from midroll.engine.channels import StoredChannel
from midroll.schedule import advice, settings

router = APIRouter(prefix="/v1/channels/{channel}/settings", tags=["settings"])
_NONE_SET = dict.fromkeys(settings.NAMES)


async def _change(service: Service, channel: str, values: dict[str, Any]) -> replies.Settings:
    key = 0
    if values.get("policy") is not None:
        values["policy"] = key = (await service.policies.find(values["policy"])).key

    async def configure(stored: StoredChannel) -> replies.Settings:
        warnings = advice.before_clock(stored, values.get("clock"))
        stored.configure(values)
        await service.channels.learn_history(stored)
        namesakes = await service.channels.namesakes(stored)
        warnings += advice.about_name(stored, namesakes, expects_ticks=False)
        return render.settings(stored, warnings)

    return await service.channels.change(channel, configure, create=True, policy_key=key)


@router.put("")
async def replace_settings(
    channel: ChannelName, body: SettingsChange, service: TheService
) -> replies.Settings:
    """Fields left out go back to their defaults. Opens no broadcast."""
    return await _change(service, channel, _NONE_SET | body.model_dump())


@router.patch("")
async def edit_settings(
    channel: ChannelName, body: SettingsChange, service: TheService
) -> replies.Settings:
    """Change only the fields given. `null` puts one back to its default."""
    return await _change(service, channel, body.model_dump(exclude_unset=True))


@router.get("")
async def read_settings(channel: ChannelName, service: TheService) -> replies.Settings:
    """The settings in force. A channel that is unknown has the defaults."""
    return render.settings(await service.channels.view(channel, create=True))


@router.delete("")
async def reset_settings(channel: ChannelName, service: TheService) -> replies.Settings:
    """Put every setting back to its default. The bank and what autopilot has learnt stay."""
    stored = await service.channels.view(channel, create=True)
    if not stored.state["settings"]["given"]:
        return render.settings(stored)
    return await _change(service, channel, dict(_NONE_SET))
