"""A bounded cache of the pages of margin tables, which many channels share."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence

from midroll.common.slicing import give_way
from midroll.schedule.budgets.timed_margins import PageName, build_pages

MAX_TABLE_BYTES = 256 * 2**20
SPARE_PAGES = 15
"""Kept after a page that was asked for, as its channel will come to them."""
_ENTRY_BYTES = 256  # so that many tiny pages fill the cache too

_Key = tuple[str, int, int]


class _Pages(OrderedDict[_Key, bytes]):
    """From the least to the most recently used."""

    bytes_held = 0

    def add(self, key: _Key, page: bytes) -> None:
        self[key] = page
        self.bytes_held += len(page) + _ENTRY_BYTES

    def remove(self, key: _Key) -> bytes:
        page = self.pop(key)
        self.bytes_held -= len(page) + _ENTRY_BYTES
        return page


class TableCache:
    """Spare pages cannot push out those in use, for which half of the room is kept."""

    def __init__(self, max_bytes: int = MAX_TABLE_BYTES) -> None:
        self._max_bytes = max_bytes
        self._used, self._spare = _Pages(), _Pages()

    @property
    def bytes_held(self) -> int:
        return self._used.bytes_held + self._spare.bytes_held

    def find(self, names: Sequence[PageName]) -> list[bytes | None]:
        used, found = self._used, []
        for policy, code, number in names:
            key = policy.version, code, number
            if (page := used.get(key)) is not None:
                used.move_to_end(key)
            elif key in self._spare:
                used.add(key, page := self._spare.remove(key))
            found.append(page)
        return found

    async def build(self, names: Iterable[PageName]) -> None:
        """One table a slice. Two callers that want the same page build it once."""
        for policy, code, number in names:
            if self.find([(policy, code, number)])[0]:
                continue
            await give_way()
            if self.find([(policy, code, number)])[0]:
                continue
            pages = build_pages(policy, code)
            self._used.add((policy.version, code, number), pages[number])
            # Round to the start again, where a repeating budget and later channels will be.
            for later in range(number + 1, number + min(len(pages), SPARE_PAGES + 1)):
                key = policy.version, code, later % len(pages)
                if key not in self._used and key not in self._spare:
                    self._spare.add(key, pages[key[2]])
            self._trim()

    def _trim(self) -> None:
        while self.bytes_held > self._max_bytes:
            pages = self._used if self._used.bytes_held > self._max_bytes / 2 else self._spare
            pages.remove(next(iter(pages)))
