"""What `midroll serve` was asked for, in a form that can be handed to its workers."""

from pathlib import Path

from pydantic import BaseModel, ConfigDict, Field

from midroll.schedule.settings import Defaults
from midroll.store.retention import Retention


class Options(BaseModel):
    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    redis_url: str = Field(repr=False)
    policies: Path | None = None
    defaults: Defaults = Defaults()
    retention: Retention = Retention()
    read_keys: list[str] = Field([], repr=False)
    ingest_keys: list[str] = Field([], repr=False)
    admin_keys: list[str] = Field([], repr=False)
    allowed_hosts: list[str] = []
    wait_replicas: int = 0
    metrics_channels: int = 100
    max_waiting_ticks: int = 100_000
