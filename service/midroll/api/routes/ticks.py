"""Ticks in, decisions out."""

from typing import Any

from fastapi import APIRouter, Request, Response
from msgspec.json import encode

from midroll.api import render, replies
from midroll.api.problems import problem_of
from midroll.api.routes.parameters import ChannelName
from midroll.api.service import Service, TheService
from midroll.api.tick_parsing import parse_batch, parse_tick
from midroll.common.errors import InvalidError
from midroll.store.codec import newer_format

router = APIRouter(tags=["ticks"])


def _takes(schema: str) -> dict[str, Any]:
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"requestBody": {"required": True, "content": content}}


async def answer_tick(service: Service, channel: str, body: bytes) -> bytes:
    try:
        at, viewers, opportunity = parse_tick(channel, body, service.clock())
    except InvalidError:
        service.traffic.refused_ticks.inc()
        raise
    (answer,) = await service.ticker.submit(
        (channel,), (at,), (viewers,), (opportunity,), explain=True
    )
    if isinstance(answer, dict):  # a well-formed tick has only this way to fail on its own
        raise newer_format(channel)
    return encode(answer)


async def answer_batch(service: Service, body: bytes, *, explain: bool) -> bytes:
    channels, at, viewers, opportunity, errors = parse_batch(body, service.clock())
    answers = (
        await service.ticker.submit(channels, at, viewers, opportunity, explain=explain)
        if channels
        else []
    )
    for place, error in errors.items():
        answers.insert(place, {"error": problem_of(error)})
    service.traffic.refused_ticks.inc(len(errors))
    return encode({"decisions": answers})


@router.post(
    "/v1/channels/{channel}/ticks", response_model=replies.Decision, openapi_extra=_takes("Tick")
)
async def send_tick(channel: ChannelName, request: Request, service: TheService) -> Response:
    """One viewer count in, its decision out. Act once for each `break.id`."""
    answer = await answer_tick(service, channel, await request.body())
    return Response(answer, media_type="application/json")


@router.post("/v1/ticks", response_model=replies.Decisions, openapi_extra=_takes("Batch"))
async def send_ticks(request: Request, service: TheService, explain: bool = False) -> Response:
    """Decisions come in the ticks' order. A bad tick gets an error in its place."""
    answer = await answer_batch(service, await request.body(), explain=explain)
    return Response(answer, media_type="application/json")


@router.get("/v1/channels/{channel}/decision", response_model=replies.Decision)
async def read_decision(channel: ChannelName, service: TheService) -> Response:
    """Says stop until the latest break ends or leaves `scheduled`. Changes nothing."""
    decision = render.current_decision(await service.channels.view(channel))
    return Response(encode(decision), media_type="application/json")
