"""Planning a channel's broadcast, and holding its ads."""

from typing import Annotated

from fastapi import APIRouter, Query

from midroll.api import render, replies
from midroll.api.bodies import HoldRequest, Plan
from midroll.api.routes.parameters import (
    ChannelName,
    Cursor,
    Limit,
    Order,
    read_number_cursor,
    write_cursor,
)
from midroll.api.service import Service, TheService
from midroll.engine.channels import StoredChannel
from midroll.schedule import advice, costs
from midroll.schedule.books import corrected, summary
from midroll.schedule.state import MAX_BROADCAST_ID_BYTES, Phase
from midroll.store.ledger import read_summaries

router = APIRouter(prefix="/v1/channels/{channel}", tags=["broadcasts"])
IfId = Annotated[
    str | None,
    Query(
        max_length=MAX_BROADCAST_ID_BYTES,
        description="Change nothing, and answer 409, unless this broadcast is still the open one.",
    ),
]


async def _policy_key(service: Service, plan: Plan) -> int:
    """0 when the plan names no policy."""
    return 0 if plan.policy is None else (await service.policies.find(plan.policy)).key


@router.put("/broadcast")
async def plan_broadcast(
    channel: ChannelName, plan: Plan, service: TheService, if_id: IfId = None
) -> replies.Broadcast:
    """Replace the plan. Ads already run stay counted unless the id is new."""
    name, terms, key = plan.broadcast_id(), plan.terms(), await _policy_key(service, plan)

    async def replace(stored: StoredChannel) -> replies.Broadcast:
        stored.require_id(if_id)
        before, warnings = costs.Before.of(stored), advice.before_plan(stored, name, terms)
        sent_again = name is None and stored.plan_waits
        stored.plan(name, key or None, terms)
        warnings += [] if sent_again else costs.of_ending(before, stored)
        namesakes = await service.channels.namesakes(stored)
        warnings += advice.about_name(stored, namesakes, expects_ticks=False)
        return render.broadcast(stored, warnings)

    return await service.channels.change(channel, replace, create=True, policy_key=key)


@router.patch("/broadcast")
async def edit_broadcast(
    channel: ChannelName, plan: Plan, service: TheService, if_id: IfId = None
) -> replies.Broadcast:
    """Change only the fields given."""
    name, terms, key = plan.broadcast_id(), plan.terms(), await _policy_key(service, plan)

    async def edit(stored: StoredChannel) -> replies.Broadcast:
        stored.require_id(if_id)
        before, was_on_autopilot = costs.Before.of(stored), stored.on_autopilot
        warnings = advice.before_clock(stored, terms.get("clock"))
        stored.edit(name, key or None, terms)
        warnings += advice.about_edit(stored, was_on_autopilot=was_on_autopilot)
        return render.broadcast(stored, warnings + costs.of_ending(before, stored))

    return await service.channels.change(channel, edit, policy_key=key)


@router.get("/broadcast")
async def read_broadcast(channel: ChannelName, service: TheService) -> replies.Broadcast:
    """The open broadcast: its plan, its model's fit, and how it compares with a timer."""
    stored = await service.channels.view(channel)
    stored.require_broadcast()
    return render.broadcast(stored)


@router.delete("/broadcast")
async def end_broadcast(
    channel: ChannelName, service: TheService, if_id: IfId = None
) -> replies.Broadcast:
    """For five minutes after this, ticks get `ended` and open nothing."""

    async def end(stored: StoredChannel) -> replies.Broadcast:
        stored.require_id(if_id)
        before = costs.Before.of(stored)
        stored.end()
        return render.broadcast(stored, costs.of_ending(before, stored))

    return await service.channels.change(channel, end)


@router.get("/broadcasts")
async def list_broadcasts(
    channel: ChannelName,
    service: TheService,
    limit: Limit = 100,
    cursor: Cursor = None,
    order: Order = "asc",
) -> replies.Broadcasts:
    """Past broadcasts and the current one, each against a timer."""
    after, stored = read_number_cursor(cursor), await service.channels.view(channel)
    known = await read_summaries(service.database, channel)
    if stored.state["broadcast"]["phase"] != Phase.NONE:
        known.append(summary(stored.states))
    results = {result.number: result for result in corrected(known)}
    sign = 1 if order == "asc" else -1
    numbers = sorted(results, reverse=sign < 0)
    numbers = [number for number in numbers if after is None or sign * number > sign * after]
    return {
        "broadcasts": [render.comparison(results[number]) for number in numbers[:limit]],
        "next_cursor": write_cursor(numbers[limit - 1] if len(numbers) > limit else None),
    }


@router.put("/hold")
async def hold_ads(channel: ChannelName, body: HoldRequest, service: TheService) -> replies.Hold:
    """No ads for a while. Cancels a break that is unclaimed and has not started."""

    async def hold(stored: StoredChannel) -> replies.Hold:
        before = costs.Before.of(stored)
        stored.hold(body.seconds)
        namesakes = await service.channels.namesakes(stored, search=True)
        misnamed = advice.about_name(stored, namesakes, expects_ticks=True)
        return render.hold(
            stored, misnamed + advice.about_hold(stored) + costs.of_hold(before, stored)
        )

    return await service.channels.change(channel, hold, create=True)


@router.delete("/hold")
async def lift_hold(channel: ChannelName, service: TheService) -> replies.Hold:
    async def lift(stored: StoredChannel) -> replies.Hold:
        stored.lift_hold()
        return render.hold(stored)

    return await service.channels.change(channel, lift)
