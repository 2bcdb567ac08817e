"""The yardstick for speed: a FastAPI route that parses a tick and does nothing with it."""

from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Tick(BaseModel):
    viewers: float | None
    at: float | str | None = None


@app.post("/v1/channels/{channel}/ticks")
async def tick(channel: str, body: Tick) -> dict[str, str]:
    return {"action": "continue"}


@app.get("/empty")
async def empty() -> None:
    pass
