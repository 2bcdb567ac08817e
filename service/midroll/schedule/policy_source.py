"""Where the rules find policies and plans."""

import hashlib
from typing import Protocol

from midroll.model.policy import Policy
from midroll.schedule.budgets.timed_margins import Plan, PlanKey
from midroll.schedule.terms import Defaults


class PolicySource(Protocol):
    """A policy key stands for one version of one named policy."""

    @property
    def defaults(self) -> Defaults: ...

    def default_key(self) -> int:
        """For a broadcast that a tick opens."""

    def latest_key(self, key: int) -> int:
        """The newest version under the same name."""

    def policy(self, key: int) -> Policy: ...

    def plan(self, policy: Policy, key: PlanKey) -> Plan: ...


def policy_key(name: str, policy: Policy) -> int:
    digest = hashlib.blake2b(f"{name}/{policy.version}".encode(), digest_size=8).digest()
    return int.from_bytes(digest) >> 1
