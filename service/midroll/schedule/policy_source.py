"""Where the rules find policies, and the margin tables of timed plans."""

import hashlib
from collections.abc import Sequence
from typing import Protocol
from zoneinfo import ZoneInfo

from midroll.model.autopilot import Autopilot
from midroll.model.policy import Policy
from midroll.schedule.budgets.timed_margins import PageName
from midroll.schedule.settings import Defaults


class PolicySource(Protocol):
    """A policy key stands for one version of one named policy."""

    @property
    def defaults(self) -> Defaults: ...

    @property
    def zone(self) -> ZoneInfo | None:
        """Where a day of the books begins. None where no books are kept."""

    def default_key(self) -> int:
        """For a channel that names no policy."""

    def latest_key(self, key: int) -> int:
        """The newest version under the same name."""

    def autopilot_key(self, key: int) -> int:
        """The same policy if it has a section for autopilot, and else one that has."""

    def policy(self, key: int) -> Policy: ...

    def table_pages(self, names: Sequence[PageName]) -> Sequence[bytes | None]:
        """None for a page that has yet to be built."""


def autopilot_of(policies: PolicySource, key: int) -> Autopilot:
    section = policies.policy(policies.autopilot_key(key)).autopilot
    assert section is not None
    return section


def policy_key(name: str, policy: Policy) -> int:
    digest = hashlib.blake2b(f"{name}/{policy.version}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1
