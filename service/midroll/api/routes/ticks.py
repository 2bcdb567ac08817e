"""Ticks in, decisions out."""

from fastapi import APIRouter, Request, Response
from msgspec.json import encode

from midroll.api import replies
from midroll.api.large_bodies import takes
from midroll.api.routes.parameters import ChannelName
from midroll.api.service import Service, TheService
from midroll.api.tick_parsing import parse_batch, parse_tick
from midroll.common.errors import InvalidError, TooLargeError
from midroll.common.names import check_name
from midroll.common.slicing import slices
from midroll.store.states.codec import newer_format

router = APIRouter(tags=["ticks"])
_ENCODED_AT_ONCE = 2000


async def answer_tick(service: Service, channel: str, body: bytes) -> bytes:
    try:
        tick = parse_tick(channel, body, service.clock())
    except InvalidError:
        service.traffic.refused_ticks.inc()
        raise
    (answer,) = await service.ticks.submit(tick, explain=True)
    if isinstance(answer, dict):  # a well-formed tick has only this way to fail on its own
        raise newer_format(channel)
    return encode(answer)


async def answer_batch(service: Service, body: bytes, *, explain: bool) -> bytes:
    try:
        ticks, errors = await parse_batch(body, service.clock())
    except (InvalidError, TooLargeError):
        service.traffic.refused_ticks.inc()  # how many it held is not known
        raise
    answers = await service.ticks.submit(ticks, explain=explain) if ticks.channels else []
    if errors:
        service.note_bad_ticks(len(errors), next(iter(errors.values()))["detail"])
        decided = iter(answers)
        answers = [
            {"error": errors[place]} if place in errors else next(decided)
            for place in range(len(answers) + len(errors))
        ]
    if len(answers) <= _ENCODED_AT_ONCE:
        return encode({"decisions": answers})
    parts = [encode(some)[1:-1] async for some in slices(answers, _ENCODED_AT_ONCE)]
    return b'{"decisions":[%b]}' % b",".join(parts)


async def answer_decision(service: Service, channel: str) -> bytes:
    return encode(await service.decisions.read(check_name(channel, "channel")))


@router.post(
    "/v1/channels/{channel}/ticks", response_model=replies.Decision, openapi_extra=takes("Tick")
)
async def send_tick(channel: ChannelName, request: Request, service: TheService) -> Response:
    """One viewer count in, its decision out. Act once for each `break.id`."""
    answer = await answer_tick(service, channel, await request.body())
    return Response(answer, media_type="application/json")


@router.post("/v1/ticks", response_model=replies.Decisions, openapi_extra=takes("Batch"))
async def send_ticks(request: Request, service: TheService, explain: bool = False) -> Response:
    """Decisions come in the ticks' order. A bad tick gets an error in its place.

    The body may also be a bare array of ticks, or JSON Lines, and may be packed with gzip.
    """
    answer = await answer_batch(service, await request.body(), explain=explain)
    return Response(answer, media_type="application/json")


@router.get("/v1/channels/{channel}/decision", response_model=replies.Decision)
async def read_decision(channel: ChannelName, service: TheService) -> Response:
    """Says stop until the latest break ends or leaves `scheduled`. Changes nothing."""
    return Response(await answer_decision(service, channel), media_type="application/json")
