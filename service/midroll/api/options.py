"""What `midroll serve` was asked for, in a form that can be handed to its workers."""

import re
from difflib import get_close_matches
from pathlib import Path
from zoneinfo import available_timezones

from pydantic import BaseModel, ConfigDict, Field

from midroll.common.errors import InvalidError
from midroll.schedule.settings import Defaults
from midroll.store.retention import Retention


def check_zone(name: str) -> str:
    """Its name as the database of zones spells it."""
    known = {zone.casefold(): zone for zone in available_timezones() - {"localtime"}}
    if found := known.get(given := name.strip().casefold()):
        return found
    cities = [zone for key, zone in known.items() if key.endswith("/" + given.replace(" ", "_"))]
    near = cities or [known[key] for key in get_close_matches(given, known, 1, 0.8)]
    raise InvalidError(
        f"--timezone: no zone is called {name!r}; give a name such as "
        f"{min(near, default='Europe/Berlin')}.",
        field="timezone",
    )


def check_currency(code: str) -> str:
    if not re.fullmatch("[A-Za-z][A-Za-z0-9]{1,9}", code.strip()):
        raise InvalidError("--currency: give a code such as USD or EUR.", field="currency")
    return code.strip().upper()


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    redis_url: str = Field(repr=False)
    policies: Path | None = None
    defaults: Defaults = Defaults()
    retention: Retention = Retention()
    timezone: str = "UTC"
    currency: str = "USD"
    read_keys: list[str] = Field([], repr=False)
    ingest_keys: list[str] = Field([], repr=False)
    admin_keys: list[str] = Field([], repr=False)
    allowed_hosts: list[str] = []
    wait_replicas: int = 0
    metrics_channels: int = 100
    max_waiting_ticks: int = 100_000
