"""Listing, reading and loading policies."""

import asyncio
from typing import Annotated, Any

from fastapi import APIRouter, Path, Request

from midroll.api import examples, render, replies
from midroll.api.routes.parameters import Cursor, Limit, read_cursor, write_cursor
from midroll.api.service import TheService
from midroll.common.errors import TooLargeError
from midroll.common.names import check_name
from midroll.model.policy import MAX_POLICY_BYTES
from midroll.store.policies.policy_store import Named

router = APIRouter(prefix="/v1/policies", tags=["policies"])
PolicyName = Annotated[str, Path(examples=["evening-show"])]
_SCHEMA = {"$ref": "#/components/schemas/Policy"}


@router.get("")
async def list_policies(
    service: TheService, limit: Limit = 100, cursor: Cursor = None
) -> replies.Policies:
    after, keys = read_cursor(cursor), await service.policies.names()
    names = sorted(name for name in keys if after is None or name > after)
    found = await service.policies.versions([keys[name] for name in names[:limit]])
    return {
        "policies": [render.policy_summary(named) for named in sorted(found.values(), key=_name)],
        "next_cursor": write_cursor(names[limit - 1] if len(names) > limit else None),
    }


@router.get(
    "/{name}", responses={200: {"content": {"application/json": {"example": examples.POLICY}}}}
)
async def read_policy(name: PolicyName, service: TheService) -> dict[str, Any]:
    """The policy file, with its `name` and `version` added. It loads again as it is."""
    policy = (await service.policies.find(check_name(name, "name"))).policy
    return {"name": name, "version": policy.version} | policy.model_dump(exclude_none=True)


@router.put(
    "/{name}",
    openapi_extra={
        "requestBody": {
            "required": True,
            "content": {"application/json": {"schema": _SCHEMA, "example": examples.POLICY}},
        }
    },
)
async def load_policy(
    name: PolicyName, request: Request, service: TheService
) -> replies.PolicySummary:
    """Broadcasts take up the new version at their next renewal, PUT or PATCH."""
    if len(body := await request.body()) > MAX_POLICY_BYTES:
        raise TooLargeError(f"A policy may take {MAX_POLICY_BYTES:,} bytes at most.")
    named = await asyncio.to_thread(Named.parse, check_name(name, "name"), body)
    await service.policies.put(named)
    return render.policy_summary(named)


def _name(named: Named) -> str:
    return named.name
