"""Whether Redis lets midroll run every command that it will need."""

import re
from importlib.resources import files

from midroll.store.keys import POLICY_NAMES, SHARD_KEYS
from midroll.store.redis.database import Database, MisconfiguredError
from midroll.store.scripts import lua

SENT_DIRECTLY = (
    "EXPIRE GET GETSET HGET HGETALL HKEYS HLEN HMGET HSCAN LRANGE SET UNLINK XRANGE XREVRANGE "
    "ZCOUNT ZRANGEBYLEX ZRANGEBYSCORE ZREM"
)
"""The scripts' commands are read from their source."""


async def check_permissions(database: Database) -> None:
    """Some commands are first sent when a break opens, which is too late to learn of a refusal."""
    scripts = [script.read_text() for script in (files("midroll.store") / "lua").iterdir()]
    needed = {*re.findall(r"call\('([A-Z]+)'", "".join(scripts)), *SENT_DIRECTLY.split()}
    keys = [POLICY_NAMES, *(shard.states for shard in SHARD_KEYS)]
    script = lua("forbidden")
    replies = await database.run([("EVAL", script, 1, key, *needed) for key in keys])
    if forbidden := sorted({name.decode() for reply in replies for name in reply}):
        raise MisconfiguredError(
            f"Redis's ACL forbids {', '.join(forbidden)} on the keys midroll:*, or the server has "
            "them disabled. Allow the commands in docs/redis.md, with +@read and +@write."
        )
