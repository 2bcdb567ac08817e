"""The Lua scripts in `lua/`."""

from importlib.resources import files

from midroll.store.keys import SHARD_KEYS
from midroll.store.redis.database import Database


def lua(name: str) -> bytes:
    """A script's source. It is sent with every call, so a flushed script cache cannot matter."""
    lines = (files("midroll.store") / "lua" / f"{name}.lua").read_text().splitlines()
    return "\n".join(line.strip() for line in lines if not line.strip().startswith("--")).encode()


_PROBE = lua("probe")


async def probe(database: Database) -> None:
    """Raise unless every shard takes writes."""
    await database.write([("EVAL", _PROBE, 1, keys.probe) for keys in SHARD_KEYS])
