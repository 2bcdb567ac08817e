"""Policies by name and version, shared by all replicas through Redis."""

import asyncio
import logging
import uuid
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from midroll.common.errors import InvalidError, NotFoundError, TooLargeError, UnavailableError
from midroll.common.files import shipped_policies
from midroll.common.slicing import give_way, slices
from midroll.model.policy import Policy, parse_policy
from midroll.model.policy_files import read_policy
from midroll.schedule import lifecycle
from midroll.schedule.budgets.timed_margins import PageName
from midroll.schedule.cohort import Cohort
from midroll.schedule.dates import UTC
from midroll.schedule.policy_source import policy_key
from midroll.schedule.settings import Defaults
from midroll.schedule.state import States, policy_keys
from midroll.store import keys
from midroll.store.policies.folder import PolicyFolder
from midroll.store.policies.margin_tables import TableCache
from midroll.store.redis.database import Command, Database
from midroll.store.scripts import lua

AUTOPILOT = "autopilot"
MAX_POLICIES = 10_000
CACHED_POLICIES = 2000
_READ_ON_THE_LOOP = 2**15
_LOAD = lua("load_policy")
logger = logging.getLogger("midroll")


class Named(NamedTuple):
    name: str
    policy: Policy

    @classmethod
    def parse(cls, name: str, content: bytes) -> "Named":
        """Slow for a large policy. It is prepared too, so that no step pays for hundreds."""
        named = cls(name, parse_policy(content))
        named.policy.prepare()
        return named

    @property
    def key(self) -> int:
        return policy_key(self.name, self.policy)

    def encode(self) -> bytes:
        return f"{self.name}\n{self.policy.model_dump_json(exclude_none=True)}".encode()


@dataclass
class LoadedPolicies:
    """The `PolicySource` for some states: every policy that they can need, at hand."""

    defaults: Defaults
    loaded: dict[int, Named]
    latest: dict[str, int]
    tables: TableCache
    shipped_autopilot: int
    zone: ZoneInfo
    lacking: list[PageName] = field(default_factory=list)
    """The pages of tables that were asked for in vain."""

    def default_key(self) -> int:
        return self.latest.get(self.defaults.policy, self.latest["default"])

    def latest_key(self, key: int) -> int:
        return self.latest.get(self.loaded[key].name, key)

    def autopilot_key(self, key: int) -> int:
        for candidate in (key, self.latest[AUTOPILOT]):
            if self.policy(candidate).autopilot:
                return candidate
        return self.shipped_autopilot

    def policy(self, key: int) -> Policy:
        return self.loaded[key].policy

    def table_pages(self, names: Sequence[PageName]) -> list[bytes | None]:
        pages = self.tables.find(names)
        self.lacking += [name for name, page in zip(names, pages, strict=True) if page is None]
        return pages

    def replace_lost_policies(self, states: States) -> None:
        for key in policy_keys(states) - self.loaded.keys():
            logger.error("A policy in use is missing from Redis; its channels get the default.")
            lifecycle.replace_policy(Cohort.of(states, (), 0, self), key)


class PolicyStore:
    def __init__(
        self,
        database: Database,
        defaults: Defaults,
        folder: Path | None,
        on_seed: Callable[[], Awaitable[None]] | None = None,
        zone: ZoneInfo = UTC,
    ) -> None:
        """`on_seed` runs at first contact, and whenever Redis turns out to be empty."""
        self._on_seed = on_seed
        self._zone = zone
        self.tables = TableCache()
        self._database = database
        self._defaults = defaults
        self._folder = PolicyFolder(folder)
        self._unsent: set[str] = set()
        paths = sorted(shipped_policies().glob("*.json"))
        shipped = [Named(path.stem, read_policy(path)) for path in paths]
        self._shipped = {named.key: named for named in shipped}
        self._autopilot = next(named.key for named in shipped if named.name == AUTOPILOT)
        self._cache: OrderedDict[int, Named] = OrderedDict()
        self._latest: dict[str, int] = {}
        self._generation: bytes | None = None
        self._scanning = asyncio.Lock()

    async def load_for(
        self, states: States, generation: bytes | None, *also: int
    ) -> LoadedPolicies:
        """`generation` is read with the states, so that a PUT elsewhere shows at once."""
        await self._follow(generation)
        policies = LoadedPolicies(
            self._defaults, {}, self._latest, self.tables, self._autopilot, self._zone
        )
        wanted = {*policy_keys(states), *also, policies.default_key()} - {0}
        wanted |= {self._latest[AUTOPILOT], self._autopilot}
        policies.loaded = await self.versions(wanted)
        latest = {self._latest.get(named.name, key) for key, named in policies.loaded.items()}
        policies.loaded |= await self.versions(latest - wanted)
        return policies

    async def names(self) -> dict[str, int]:
        await self.load_folder()
        await self._follow(await self._database.one("GET", keys.POLICY_GENERATION))
        return self._latest

    async def find(self, name: str) -> Named:
        names = await self.names()
        found = await self.versions([names[name]] if name in names else [])
        if not found:
            raise NotFoundError(
                f"policy: none is called {name!r}; load it, or use one of "
                f"{', '.join(sorted(names)[:20])}",
                field="policy",
            )
        return found[names[name]]

    async def put(self, named: Named) -> None:
        names = await self.names()
        if named.name not in names and len(names) >= MAX_POLICIES:
            raise TooLargeError(f"There are {MAX_POLICIES:,} policies already; replace one.")
        await self._load(named, from_file=False)

    async def load_folder(self) -> None:
        """Load the files that have changed."""
        async with self._scanning:
            self._unsent |= await asyncio.to_thread(self._folder.scan)
        await self._send_files()

    async def _send_files(self) -> None:
        for name in sorted(self._unsent):
            policy = self._folder.policies[name]
            await self._load(Named(name, policy), from_file=True)
            if self._folder.policies[name] is policy:
                self._unsent.discard(name)

    async def _load(self, named: Named, *, from_file: bool) -> None:
        names = (keys.POLICY_NAMES, keys.POLICY_FILES, keys.POLICY_GENERATION)
        content = await asyncio.to_thread(named.encode)
        values = (named.name, named.key, content, uuid.uuid4().hex, int(from_file))
        versions = (keys.policy_version(named.key), keys.POLICY_RETIRED)
        await self._database.write([("EVAL", _LOAD, 5, *names, *versions, *values)])

    async def _follow(self, generation: bytes | None) -> None:
        if generation is not None and generation == self._generation:
            return
        if generation is None or self._generation is None:
            await self._seed()
        generation, names = await self._database.run(
            [("GET", keys.POLICY_GENERATION), ("HGETALL", keys.POLICY_NAMES)]
        )
        latest = {named.name: key for key, named in self._shipped.items()}
        self._latest = latest | {name.decode(): int(key) for name, key in names.items()}
        self._generation = generation

    async def _seed(self) -> None:
        """Fill a new or emptied Redis. Shipped versions go in so that they outlast an upgrade."""
        commands: list[Command] = [
            ("SET", keys.policy_version(key), named.encode())
            for key, named in self._shipped.items()
        ]
        await self._database.run(
            [*commands, ("SET", keys.POLICY_GENERATION, uuid.uuid4().hex, "NX")]
        )
        if self._on_seed:
            await self._on_seed()
        self._unsent |= self._folder.policies.keys()
        await self._send_files()

    async def versions(self, wanted: Collection[int]) -> dict[int, Named]:
        shipped, cache = self._shipped, self._cache
        found = {key: named for key in wanted if (named := cache.get(key) or shipped.get(key))}
        if len(found) < len(wanted):
            async for missing in slices([key for key in wanted if key not in found], 20):
                found |= await self._fetch(missing)
        return found

    async def _fetch(self, wanted: Sequence[int]) -> dict[int, Named]:
        replies = await self._database.run([("GET", keys.policy_version(key)) for key in wanted])
        found = {}
        for key, stored in zip(wanted, replies, strict=True):
            if stored is None:
                continue
            # Another caller may have read it meanwhile.
            if (named := self._cache.get(key)) is None:
                await give_way()
                large = len(stored) > _READ_ON_THE_LOOP
                named = await asyncio.to_thread(_decode, stored) if large else _decode(stored)
            found[key] = self._cache[key] = named
        while len(self._cache) > CACHED_POLICIES:
            self._cache.popitem(last=False)
        return found


def _decode(stored: bytes) -> Named:
    name, _, content = stored.partition(b"\n")
    try:
        return Named.parse(name.decode(), content)
    except InvalidError as error:
        # Only a newer replica can have stored it, and that one can serve the request.
        raise UnavailableError(
            f"Cannot read the stored policy {name.decode()!r}: {error}"
        ) from error
