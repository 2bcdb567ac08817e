"""Everything but ticks that can be asked of one channel."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from midroll.common.errors import ConflictError, NotFoundError
from midroll.model.arrays import Floats
from midroll.schedule import (
    airtime,
    breaks,
    clock,
    feed,
    hold,
    lifecycle,
    planning,
    settings,
    trials,
)
from midroll.schedule.cohort import Cohort
from midroll.schedule.effects import Break, BreakChange, Effects, Figures, Status
from midroll.schedule.policy_source import PolicySource
from midroll.schedule.settings import Given, Values
from midroll.schedule.state import (
    NEVER,
    SECOND,
    Phase,
    State,
    States,
    broadcast_id,
    channel_time,
    is_open,
    microseconds,
    on_autopilot,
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
    cohort: Cohort = field(init=False)

    def __post_init__(self) -> None:
        self.cohort = Cohort.of(self.states, [self.name], self.now, self.policies)
        clock.recover(self.cohort)
        lifecycle.catch_up(self.cohort)

    @property
    def state(self) -> State:
        state: State = self.states[0]
        return state

    @property
    def effects(self) -> Effects:
        return self.cohort.effects_of(0)

    @property
    def time(self) -> int:
        return int(self.cohort.moment[0])

    @property
    def on_autopilot(self) -> bool:
        return bool(on_autopilot(self.states)[0])

    @property
    def plan_waits(self) -> bool:
        """Whether silence has closed the broadcast, but its plan governs the next count."""
        return bool(lifecycle.plan_waits(self.cohort)[0])

    @property
    def settings(self) -> dict[str, Any]:
        return settings.read(self.states, self.policies.defaults, self.policies.default_key())

    def require_broadcast(self) -> None:
        if is_open(self.state):
            return
        advice = (
            "its plan goes on with the next count"
            if self.plan_waits
            else "PUT a plan or send a tick"
        )
        raise NotFoundError(
            f"Channel {self.name!r} has no open broadcast; {advice}.", field="channel"
        )

    def require_id(self, name: str | None) -> None:
        """For a request that is meant for one broadcast, and must not touch a later one."""
        in_force = is_open(self.state) or self.plan_waits
        if name is not None and not (in_force and name == broadcast_id(self.state)):
            raise ConflictError(
                f"if_id: broadcast {name!r} and its plan are over, so nothing was changed",
                field="if_id",
            )

    def configure(self, values: Values) -> None:
        """Change some settings. None puts one back to its default."""
        before = self.settings
        lifecycle.renew(self.cohort)
        airtime.flush(self.cohort)  # under the group and the clock that it has had
        settings.write(self.state, values)
        after = self.settings
        settings.check(after)
        if after["shadow"] and not before["shadow"]:
            self._cancel_waiting_break()
        lifecycle.follow_settings(self.cohort, Given.of(n for n in after if after[n] != before[n]))
        self._keep_time()

    def plan(self, name: str | None, key: int | None, given: GivenTerms) -> None:
        """Replace the plan of the broadcast called `name`, or of the current one."""
        base = self.settings
        fields = Given.of(given) | (Given.POLICY if key else 0)
        plan = planning.Request(
            Terms.complete(given, base), key or self.policies.latest_key(base["policy"]), fields
        )
        self._apply(name, plan, is_new=planning.is_new(self.state, name))

    def edit(self, name: str | None, key: int | None, given: GivenTerms) -> None:
        """Change only what is given. On autopilot, terms that are no plan become settings."""
        self._require_terms()
        is_new = name is not None and planning.is_new(self.state, name)
        if self.on_autopilot:
            if is_new or given.keys() - settings.NAMES:
                self.plan(name, key, given)
            else:
                self.configure({**given, **({"policy": key} if key else {})})
            return
        terms, own = Terms.of(self.state), self.state["terms"]
        fields = int(own["given"]) | Given.of(given) | (Given.POLICY if key else 0)
        if is_new and "starts_at" not in given:
            terms, fields = replace(terms, starts_at=None), fields & ~Given.STARTS_AT
        key = key or self.policies.latest_key(int(own["policy_key"]))
        self._apply(name, planning.Request(replace(terms, **given), key, fields), is_new=is_new)

    def end(self) -> None:
        self._require_terms()
        self._cancel_waiting_break()
        lifecycle.end(self.cohort)

    def close_books(self) -> None:
        """Before the channel is deleted, so that the totals owe it nothing."""
        if self.state["broadcast"]["phase"] != Phase.NONE:
            self._cancel_waiting_break()
            lifecycle.end(self.cohort)
        trials.leave(self.cohort)

    def hold(self, seconds: float) -> None:
        hold.begin(self.cohort, seconds)
        self._cancel_waiting_break()

    def lift_hold(self) -> None:
        hold.lift(self.states)

    def run_break(self, seconds: float | None) -> Break:
        """A manual break. It overrides the gap, the warm-up and a hold, but overlaps nothing."""
        self._prepare_for_break()
        own, latest = self.state["breaks"], self.own_break
        # A failed break keeps the gap, but there is nothing of it to overlap.
        own_end = NEVER if latest and latest.status == "failed" else own["own_end"]
        if self.time < max(own_end, own["other_end"]):
            raise ConflictError("A break is under way or about to start; ask again when it ends.")
        if latest and latest.status == "scheduled" and self._waits_for_a_pause(latest):
            raise ConflictError(
                "The last break still waits for this channel's next pause. Ask again after that, "
                "or report it as aired or failed."
            )
        at, length = self.cohort.moment, np.array([self.length(seconds)])
        starts = at + self.states["terms"]["lead"]
        (new,) = breaks.open_breaks(self.cohort, ["manual"], at, starts, length)
        self.effects.breaks.append(BreakChange(None, new))
        return new

    def record_break(
        self, started_at: int, seconds: float | None, history: tuple[Floats, Floats]
    ) -> Break:
        """A break that started elsewhere, priced at the count of its time in `history`."""
        self._prepare_for_break()
        length, gap = self.length(seconds), int(self.state["terms"]["min_gap"])
        if self.state["breaks"]["own_start"] < started_at + max(gap, length):
            self._cancel_waiting_break()
        viewers = feed.count_at(self.state, started_at, history[0] * SECOND, history[1])
        new = breaks.record_break(self.cohort, started_at, length, viewers)
        self.effects.breaks.append(BreakChange(None, new))
        return new

    def record_again(self, entry: Break, started_at: int, seconds: float | None) -> Break:
        """A record of a break that the ledger has already."""
        figures = Figures(started_at, None if seconds is None else microseconds(seconds))
        with self._making_room():
            return self._keep(breaks.confirm(self.cohort, entry, figures))

    def report(
        self,
        entry: Break,
        status: Status,
        started_at: int | None = None,
        impressions: int | None = None,
        revenue: float | None = None,
        seconds: float | None = None,
    ) -> Break:
        length = None if seconds is None else microseconds(seconds)
        figures = Figures(started_at, length, impressions, revenue)
        with self._making_room():
            return self._keep(breaks.report(self.cohort, entry, status, figures))

    def merge(self, one: Break, other: Break) -> Break:
        """A report has shown two entries to be one break. midroll's own, or else `other`, stays."""
        record, entry = (one, other) if one.is_external else (other, one)
        with self._making_room():
            return self._keep(breaks.merge(self.cohort, record, entry))

    def length(self, seconds: float | None) -> int:
        """Of a new break."""
        usual = int(self.state["terms"]["break_length"])
        return usual if seconds is None else microseconds(seconds)

    @contextmanager
    def _making_room(self) -> Iterator[None]:
        """Cancel a waiting break if news of an earlier one leaves it too close."""
        own = self.state["breaks"]
        before = own["other_start"], own["other_end"]
        yield
        if (own["other_start"], own["other_end"]) != before and breaks.crowded(self.state):
            self._cancel_waiting_break()

    def _keep(self, changed: Break) -> Break:
        if self.own_break and self.own_break.id == changed.id:
            self.own_break = changed
        return changed

    def _apply(self, name: str | None, plan: planning.Request, *, is_new: bool) -> None:
        planning.check(self.cohort, plan)
        from_now = not is_new and planning.counts_from_now(self.cohort, plan)
        if is_new or from_now:
            if is_open(self.state):
                self._cancel_waiting_break()
            planning.open_plan(self.cohort, name, plan, from_now=from_now)
        else:
            planning.revise(self.cohort, plan, reopens=name is not None)
            over_budget = self.state["rounds"]["round_ads_run"] > plan.terms.ads
            if over_budget and self.own_break and self.own_break.reason != "manual":
                self._cancel_waiting_break()
        self._keep_time()

    def _require_terms(self) -> None:
        """A plan that waits out a silence can still be changed or ended."""
        if not self.plan_waits:
            self.require_broadcast()

    def _cancel_waiting_break(self) -> None:
        self.own_break = breaks.cancel_if_waiting(self.cohort, self.own_break)

    def _waits_for_a_pause(self, entry: Break) -> bool:
        """Such a player takes only the latest break, so one that is overtaken would be lost."""
        since_last_pause = entry.decided_at > self.state["feed"]["opportunity_at"]
        return bool(self.state["terms"]["at_pauses"] and since_last_pause)

    def _keep_time(self) -> None:
        """New terms may have another clock."""
        self.cohort.moment = channel_time(self.states, self.now)

    def _prepare_for_break(self) -> None:
        self.require_broadcast()
        lifecycle.renew(self.cohort)
