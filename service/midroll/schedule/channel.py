"""Everything but ticks that can be asked of one channel."""

from dataclasses import dataclass, field, replace

import numpy as np

from midroll.common.errors import ConflictError, InvalidError, NotFoundError
from midroll.schedule import breaks, lifecycle
from midroll.schedule.decisions import Decisions, read_decisions
from midroll.schedule.effects import Break, BreakChange, Effects, Status
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.rules import ads_remaining, next_eligible, obstacles
from midroll.schedule.state import (
    NEVER,
    SECOND,
    Phase,
    Reason,
    State,
    States,
    broadcast_id,
    channel_time,
    is_open,
    microseconds,
)
from midroll.schedule.terms import GivenTerms, Terms


@dataclass
class Channel:
    """One channel at one moment. Methods change `states` and add to `effects`."""

    name: str
    states: States
    """A single row."""
    own_break: Break | None
    """The latest break that midroll opened."""
    now: int
    policies: PolicySource
    effects: Effects = field(default_factory=Effects)

    def __post_init__(self) -> None:
        if lifecycle.lapsed(self.states, self.now)[0]:
            lifecycle.close(self.state, Phase.LAPSED, self.now, self.effects)

    @property
    def state(self) -> State:
        state: State = self.states[0]
        return state

    @property
    def time(self) -> int:
        return channel_time(self.state, self.now)

    def require_broadcast(self) -> None:
        if not is_open(self.state):
            raise NotFoundError(
                f"Channel {self.name!r} has no open broadcast; PUT a plan or send a tick.",
                field="channel",
            )

    def decision(self) -> Decisions:
        """Stop while a break waits to be run; else why not, as things stand."""
        at = np.array([self.time])
        decisions = read_decisions(self.states, at)
        decision, own = decisions[0], self.own_break
        if own and own.status == "scheduled" and self.time < own.starts_at + own.duration:
            decision["reason"], decision["break_number"] = Reason[own.reason.upper()], own.number
            decision["at"] = own.decided_at
        else:
            decision["reason"] = obstacles(self.states, at, at - self.states["last_at"])[0]
            decision["break_number"] = 0
            if self.state["last_at"] != NEVER:
                decision["at"] = self.state["last_at"]
        return decisions

    def plan(self, name: str | None, key: int, given: GivenTerms) -> None:
        """Replace the plan of the broadcast called `name`, or of the current one."""
        self._apply(name, key, self.policies.defaults.complete(given))

    def edit(self, name: str | None, key: int | None, given: GivenTerms) -> None:
        self.require_broadcast()
        terms = Terms.of(self.state)
        if self._is_new(name):
            terms = replace(terms, starts_at=None)
        key = self.policies.latest_key(int(self.state["policy_key"])) if key is None else key
        self._apply(name, key, replace(terms, **given))

    def end(self) -> None:
        self.require_broadcast()
        breaks.cancel_if_waiting(self.state, self.own_break, self.time, self.effects)
        lifecycle.close(self.state, Phase.ENDED, self.now, self.effects)

    def hold(self, seconds: float) -> None:
        self.state["hold_until"] = self.time + microseconds(seconds)
        self.state["early_hold_seconds"] = seconds if self.state["last_at"] == NEVER else 0
        breaks.cancel_if_waiting(self.state, self.own_break, self.time, self.effects)

    def lift_hold(self) -> None:
        self.state["hold_until"], self.state["early_hold_seconds"] = NEVER, 0

    def run_break(self, seconds: float | None) -> Break:
        """A manual break. It overrides the gap, the warm-up and a hold, but overlaps nothing."""
        self._prepare_for_break()
        state, own = self.state, self.own_break
        # A failed break keeps the gap, but there is nothing of it to overlap.
        own_end = NEVER if own and own.status == "failed" else state["own_end"]
        if self.time < max(own_end, state["other_end"]):
            raise ConflictError("A break is under way or about to start; ask again when it ends.")
        at, length = np.array([self.time]), np.array([self._length(seconds)])
        (new,) = breaks.open_breaks(self.states, [self.name], ["manual"], at, length)
        self.effects.breaks.append(BreakChange(None, new))
        return new

    def record_break(self, started_at: int, seconds: float | None) -> Break:
        self._prepare_for_break()
        length = self._length(seconds)
        if self.state["own_start"] < started_at + max(int(self.state["min_gap"]), length):
            breaks.cancel_if_waiting(self.state, self.own_break, self.time, self.effects)
        new = breaks.record_break(self.states, self.name, started_at, length)
        self.effects.breaks.append(BreakChange(None, new))
        return new

    def report(
        self,
        entry: Break,
        status: Status,
        started_at: int | None = None,
        impressions: int | None = None,
        revenue: float | None = None,
    ) -> Break:
        changed = breaks.report(
            self.state,
            entry,
            status,
            self.effects,
            started_at=started_at,
            impressions=impressions,
            revenue=revenue,
        )
        earlier = entry.number != self.state["own_number"]
        if earlier and started_at is not None and breaks.crowded(self.state):
            breaks.cancel_if_waiting(self.state, self.own_break, self.time, self.effects)
        return changed

    def _length(self, seconds: float | None) -> int:
        return int(self.state["break_length"]) if seconds is None else microseconds(seconds)

    def _prepare_for_break(self) -> None:
        self.require_broadcast()
        lifecycle.renew(self.states, np.array([self.time]), self.policies, lambda _: self.effects)

    def _is_new(self, name: str | None) -> bool:
        if name is None or self.state["phase"] == Phase.NONE:
            return not is_open(self.state)
        return name != broadcast_id(self.state)

    def _apply(self, name: str | None, key: int, terms: Terms) -> None:
        state, policy = self.state, self.policies.policy(key)
        terms.check(policy)
        upcoming = terms.starts_at is not None and terms.starts_at > max(self.now, self.time)
        if upcoming and state["phase"] == Phase.LIVE:
            raise ConflictError(
                f"starts_at: broadcast {broadcast_id(state)!r} is live, and a channel has one at a "
                "time; end it first, or send this plan when it starts",
                field="starts_at",
            )
        if not self._is_new(name):
            self._revise(terms)
            lifecycle.use_policy(self.states, key, self.policies)
            return
        if is_open(state):
            self.end()
        lifecycle.archive(self.states, 0, self.effects)
        lifecycle.open_broadcasts(self.states, terms, key, policy)
        state["broadcast_id"] = (name or "").encode()

    def _revise(self, terms: Terms) -> None:
        """New terms for the same broadcast, whose ads stay counted."""
        state, before = self.state, Terms.of(self.state)
        started = bool(state["belief_at"] != NEVER or state["phase"] == Phase.LIVE)
        if terms.starts_at is None and started and state["last_at"] >= state["starts_at"]:
            terms = replace(terms, starts_at=before.starts_at)
        terms.write(state)
        if not is_open(state):
            resumes = terms.starts_at is not None and terms.starts_at <= state["last_at"]
            state["phase"] = Phase.LIVE if resumes else Phase.PLANNED
            state["active_wall"] = self.now
        if not terms.repeat:
            state["round"], state["breaks_before_round"] = 0, state["breaks_before_broadcast"]
            state["round_ads_run"] = min(state["ads_run"], 2**16 - 1)
            state["round_timer_ads_run"] = min(state["timer_ads_run"], 2**16 - 1)
        elif _rounds(terms) != _rounds(before):
            state["round"] = lifecycle.current_round(self.states, np.array([self.time]))[0]
        if state["phase"] == Phase.LIVE and terms.end == "firm" and terms.ads > before.ads:
            self._check_time_left(terms)

    def _check_time_left(self, terms: Terms) -> None:
        if terms.repeat:
            return
        first = int(next_eligible(self.states, np.array([self.time]))[0])
        fit = terms.ads_fitting(int(self.state["starts_at"] + self.state["duration"]) - first)
        if ads_remaining(self.states)[0] > fit:
            minutes = max(0, self.time - int(self.state["starts_at"])) // (60 * SECOND)
            raise InvalidError(
                f"ads: only {int(self.state['ads_run']) + fit} would fit, not {terms.ads}, now "
                f"that {minutes} minutes have passed; ask for fewer, or raise duration_seconds",
                field="ads",
            )


def _rounds(terms: Terms) -> tuple[bool, int | None, float]:
    return terms.repeat, terms.starts_at, terms.duration_seconds
