"""Bodies that name thousands of channels. Each part is checked by itself, and fails by itself."""

import asyncio
import json
from collections.abc import Awaitable, Callable, Iterable
from typing import Any, TypeVar

import msgspec
from pydantic import BaseModel, ValidationError

from midroll.common.errors import InvalidError, TooLargeError, invalid
from midroll.common.jsontext import parse_object

MAX_ITEMS = 10_000
_MAX_PART_BYTES = 16 * 2**10
_FORGIVEN_BYTES = 2**20
_MOST_COMMAS = 30 * MAX_ITEMS
_CHANNELS_AT_ONCE = 4

Shape = TypeVar("Shape", bound=msgspec.Struct)
Model = TypeVar("Model", bound=BaseModel)
Item = TypeVar("Item")


def takes(schema: str) -> dict[str, Any]:
    """For the OpenAPI document of a route that reads its body itself."""
    content = {"application/json": {"schema": {"$ref": f"#/components/schemas/{schema}"}}}
    return {"requestBody": {"required": True, "content": content}}


def read_outline(body: bytes, shape: type[Shape], example: str) -> Shape:
    """`shape` leaves its parts as `Raw`, so a wrong body is refused with little work."""
    if body.count(b",") > _MOST_COMMAS:
        raise TooLargeError(f"The body holds too much; send at most {MAX_ITEMS:,} items at a time.")
    try:
        try:
            return msgspec.json.decode(body, type=shape)
        except msgspec.DecodeError as error:
            if isinstance(error, msgspec.ValidationError) or len(body) > _FORGIVEN_BYTES:
                raise
            # NaN is not JSON, but it should spoil only the part that holds it.
            forgiven = json.loads(body, parse_constant=str)
            return msgspec.json.decode(json.dumps(forgiven), type=shape)
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        cause = str(error)[:200]
        raise InvalidError(f"The body cannot be read ({cause}); send {example}.") from None


def check_count(count: int, field: str) -> None:
    if count > MAX_ITEMS:
        raise TooLargeError(f"{field}: send at most {MAX_ITEMS:,} at a time", field=field)


def read_part(part: msgspec.Raw) -> dict[str, Any]:
    if len(part) > _MAX_PART_BYTES:
        raise InvalidError(f"This part of the body is over {_MAX_PART_BYTES:,} bytes long.")
    return parse_object(bytes(part))


def validated(model: type[Model], fields: dict[str, Any]) -> Model:
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise invalid(error.errors()[0]) from None


async def for_each(items: Iterable[Item], work: Callable[[Item], Awaitable[None]]) -> None:
    """A few at a time, so that ticks get in between. The first failure stops the rest."""
    waiting = iter(items)

    async def worker() -> None:
        for item in waiting:
            await work(item)

    workers = [asyncio.create_task(worker()) for _ in range(_CHANNELS_AT_ONCE)]
    try:
        await asyncio.gather(*workers)
    finally:
        for task in workers:
            task.cancel()
        await asyncio.gather(*workers, return_exceptions=True)
