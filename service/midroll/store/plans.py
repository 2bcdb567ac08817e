"""A bounded cache of timed plans, which many channels share."""

from collections import OrderedDict
from threading import Lock

from midroll.model.policy import Policy
from midroll.schedule.budgets.timed_margins import Plan, PlanKey, build_plan

MAX_PLAN_BYTES = 256 * 2**20
_ENTRY_BYTES = 2048  # so that many tiny plans fill the cache too


class PlanCache:
    """Safe to share between the event loop and worker threads."""

    def __init__(self, max_bytes: int = MAX_PLAN_BYTES) -> None:
        self.bytes = 0
        self._max_bytes = max_bytes
        self._plans: OrderedDict[tuple[str, PlanKey], Plan] = OrderedDict()
        self._lock = Lock()

    def find(self, policy: Policy, key: PlanKey) -> Plan | None:
        with self._lock:
            if (plan := self._plans.get((policy.version, key))) is not None:
                self._plans.move_to_end((policy.version, key))
            return plan

    def build(self, policy: Policy, key: PlanKey) -> Plan:
        plan = build_plan(policy, key)
        with self._lock:
            if self._plans.setdefault((policy.version, key), plan) is plan:
                self.bytes += plan.nbytes + _ENTRY_BYTES
            while self.bytes > self._max_bytes:
                self.bytes -= self._plans.popitem(last=False)[1].nbytes + _ENTRY_BYTES
        return plan
