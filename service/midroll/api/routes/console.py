"""What only the console asks. It ships with the page, and is no part of the public API."""

from typing import Any

from fastapi import APIRouter, Request

from midroll.api.access import HELD, Right
from midroll.api.service import TheService
from midroll.api.times import parse_day
from midroll.common.settings import DECLARED, Setting
from midroll.schedule.dates import to_date
from midroll.schedule.tally import MILLIONTHS
from midroll.store.books.reading import Selection, by_day

router = APIRouter(prefix="/v1/console", include_in_schema=False)
_SHOWN = ("name", "kind", "label", "help", "least", "above", "most")
_PLACING = ("in_plans", "autopilot_only", "advanced")


def _field(setting: Setting, default: object) -> dict[str, Any]:
    choices = {choice: choice.capitalize() for choice in setting.choices} or None
    declared = {name: getattr(setting, name) for name in (*_SHOWN, *_PLACING)}
    return declared | {"default": default, "choices": choices}


@router.get("")
async def describe_service(request: Request, service: TheService) -> dict[str, Any]:
    """The key's scope, the terms of the books, and the settings with the defaults in force."""
    books, defaults = service.books, service.defaults
    return {
        "scope": Right(request.scope[HELD]).name.lower(),
        "currency": books.currency,
        "timezone": books.zone.key,
        "today": to_date(books.today()).isoformat(),
        "settings": [_field(it, getattr(defaults, name)) for name, it in DECLARED.items()],
    }


@router.get("/uncompared")
async def sum_uncompared(
    service: TheService, first: str, last: str, group: str | None = None
) -> dict[str, float]:
    """By day, the estimates that no timer is set against. They would flatter the lift."""
    chosen = Selection(first=parse_day(first, "first"), last=parse_day(last, "last"), group=group)
    days = (await by_day(service.database, chosen)).items()
    return {str(to_date(day)): it.uncompared / MILLIONTHS for day, it in days if it.uncompared}


@router.get("/bank")
async def count_saved_ads(service: TheService) -> dict[str, int]:
    """Over all channels."""
    return {"ads": (await service.sweeper.census()).counts.get("ads_banked", 0)}
