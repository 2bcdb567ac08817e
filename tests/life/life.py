"""One channel, driven through the API and through the reference, which must agree."""

from contextlib import ExitStack
from copy import deepcopy
from math import inf

import pytest
import redis

from midroll.schedule.settings import Defaults
from tests.life.reference import Reference
from tests.life.reference.terms import (
    DEFAULTS,
    DUST,
    HOUR,
    MINUTE,
    SILENCE,
    STALE,
    WILD,
    RefusedError,
)
from tests.support.api import START, api_on, offset, ok

PATH = "/v1/channels/news"
ZONE = "Europe/Paris"
BARE = "left out"
WAITS = ("below_threshold", "measuring")
FREE = ("threshold", "deadline", "shadow", *WAITS)


class Life:
    def __init__(self, redis_url, flags, *, flat=False, begins=0):
        self.redis_url, self.flat = redis_url, flat
        self.redis = redis.Redis.from_url(redis_url)
        self.redis.flushall()
        self.rules = Reference(now=begins, flags=flags)
        self.skew = 0
        """How far the server's clock is ahead."""
        self.corrections, self.written_at = set(), 0
        self.clock_was_wrong = False
        self.counts = []
        """(time, count). None is for whatever stood in for a count that may have been a spike."""
        self.doubtful = []
        """The times of the latest ticks that had no audience, or came from a second sender."""
        self.before_switch = set()
        """The breaks from before the channel last went into shadow, or out of it."""
        self.reportable = []
        self.steps = 0
        self.log = []
        self._running = ExitStack()
        self._serve(flags)
        self.hold(1)  # so that the channel exists

    def close(self):
        self._running.close()
        self.redis.close()

    def restart(self, flags=None):
        self.log.append(f"restart with {flags}")
        if flags is not None:
            self.rules.new_flags = flags
        self._serve(self.flags if flags is None else flags)

    def _serve(self, flags):
        self._running.close()
        self.flags = flags
        self.api = self._running.enter_context(
            api_on(self.redis_url, defaults=Defaults(**flags), timezone=ZONE)
        )
        self.wait(0)
        ok(self.api.get("/v1/policies"))  # which stores the shipped ones

    def wait(self, seconds):
        self.rules.now += seconds
        # A silence as long as a correction looks just like a clock that was behind, and returns.
        for by in () if self.skew else sorted(self.corrections):
            if -2 * MINUTE <= (excess := self.rules.now - self.written_at - by) <= 2 * SILENCE:
                self.rules.now += 2 * SILENCE - excess + 1
        self.api.now = START + self.rules.now + self.skew

    def sweep(self):
        self.log.append("sweep")
        self.api.sweep()

    def request(self, method, part, body=None):
        dated = {
            name: START + body[name]
            for name in ("at", "starts_at", "started_at")
            if name in (body or {})
        }
        before = (
            None if part == "/ticks" and body.get("at", 0) <= self.rules.now else self._stored()
        )
        reply = self.api.request(method, PATH + part, body and body | dated)
        said = reply.json() if reply.status_code < 500 else {}
        gist = {
            name: said[name] for name in ("reason", "ads_remaining", "id", "detail") if name in said
        }
        self.log.append(
            f"{self.api.now - START} {method} {part} {body} -> {reply.status_code} {gist}"
        )
        assert reply.status_code < 500, reply.text
        if reply.is_success and said.get("reason") not in ("late", "ended"):
            self.written_at = self.rules.now
        assert reply.is_success or self._stored() == before, "a refused request changed something"
        return reply

    def _stored(self):
        with self.redis.pipeline() as pipeline:
            for key in (keys := self.redis.keys()):
                pipeline.dump(key)
            return dict(zip(keys, pipeline.execute(), strict=True))

    def read(self, part=""):
        return ok(self.api.get(PATH + part))

    def _ask(self, method, part, body, rule):
        """Make a request, and apply `rule` to the reference. Returns None if both refuse it."""
        reply, trial = self.request(method, part, body), deepcopy(self.rules)
        trial.catch_up()
        try:
            rule(trial)
        except RefusedError as refusal:
            (status,) = refusal.args
        else:
            self.rules = trial
            return ok(reply)
        assert reply.status_code == status
        return None

    # Ticks

    def tick(self, viewers, *, lag=None, opportunity=False, cpm=None):
        """With no `lag`, the tick has no time of its own."""
        rules, bare = self.rules, viewers is BARE
        body = {"opportunity": True} if bare else {"viewers": viewers, "opportunity": opportunity}
        body |= {} if cpm is None else {"cpm": cpm}
        at = rules.now - (lag or 0)
        if lag is not None:
            body["at"] = at
        elif bare and rules.last_at > -inf:
            at = rules.last_at + DUST
        if round(at) == rules.last_at and not (bare and lag is None):
            return None  # a repeat, which `tick_twice` covers
        decision = ok(self.request("POST", "/ticks", body))
        self.follow(decision, at, viewers, body["opportunity"], cpm)
        return decision

    def tick_twice(self, viewers):
        at = self.rules.moment + 1
        self.wait(at - self.rules.now)
        first = ok(self.request("POST", "/ticks", {"viewers": viewers, "at": at}))
        self.follow(first, at, viewers, False)
        again = ok(self.request("POST", "/ticks", {"viewers": viewers, "at": at}))
        # After the first tick under `--autopilot`, the channel learns from its history.
        assert again | {"belief": None} == first | {"belief": None}

    def backlog(self, times, counts):
        pairs = [
            (at, n) for at, n in zip(times, counts, strict=False) if at > self.rules.last_at + 1
        ]
        self.log.append(f"{self.rules.now} backlog {pairs}")
        ticks = [{"channel": "news", "at": START + at, "viewers": n} for at, n in pairs]
        decisions = ok(self.api.post("/v1/ticks", {"ticks": ticks}))["decisions"] if ticks else []
        for decision, (at, viewers) in zip(decisions, pairs, strict=True):
            self.written_at = self.rules.now
            self.follow(decision, at, viewers, False)

    def follow(self, decision, at, viewers, opportunity, cpm=None):
        rules, reason, bare = self.rules, decision["reason"], viewers is BARE
        if self._is_passed_over(decision, at, viewers):
            return
        allowed = rules.tick(at, None if bare else viewers, opportunity, bare=bare, cpm=cpm)
        if rules.last_at != at:
            # The tick that opened the latest break is answered again, however late.
            assert reason in allowed or decision["break"]["id"] in rules.breaks
            if reason == "late" and rules.show.phase != "ended":
                assert decision.get("warnings") or rules.now - rules.last_at <= STALE + 1
            return
        if not bare and viewers is not None:
            self.counts += [(at, rules.known)] + [(at, None)] * rules.may_be_spike
        assert ("free" if reason in FREE else reason) in allowed
        assert not (self.flat and reason == "audience_drop")
        assert not (reason in WAITS and rules.must_stop()), "an ad could not wait"
        assert reason != "measuring" or rules.settings["measure"]
        assert decision.get("warnings") or not rules.must_say_why(reason), "it does not say why"
        assert (decision["action"] == "stop") == (reason in ("threshold", "deadline"))
        if decision["action"] == "stop":
            self._check_stop(decision["break"])
        elif reason == "shadow":
            assert rules.settings["shadow"]
            rules.imagine(max(rules.moment, rules.gap_ends()) + rules.terms["lead_seconds"])
        assert decision["ads_remaining"] == rules.ads_remaining

    def _is_passed_over(self, decision, at, viewers):
        """A tick with no audience may be, but only soon after others that were in doubt."""
        if viewers not in (None, 0):
            return False
        earlier, self.doubtful = self.doubtful, [*self.doubtful[-1:], at]
        if decision["reason"] != "unknown_count" or len(earlier) < 2 or at <= self.rules.last_at:
            return False
        if abs(offset(self.read()["last_tick_at"]) - at) < 1e-3:
            return False
        assert at - earlier[-2] <= 2 * SILENCE
        assert self.rules.show.phase != "live" or decision["warnings"]
        return True

    def _check_stop(self, entry):
        rules, start = self.rules, offset(entry["starts_at"])
        assert not rules.settings["shadow"], "a channel in shadow has opened a break"
        assert start >= rules.now, "a break starts in the past"
        assert start - rules.terms["lead_seconds"] >= rules.gap_ends() - 1e-3, "the gap"
        assert start - rules.terms["lead_seconds"] <= rules.moment + 1
        assert not rules.is_capped(start, surely=True), "max_ads"
        if rules.decided_by == "autopilot" and entry["reason"] == "threshold":
            assert not rules.on_timer, "the timer has chosen its moment"
            period = HOUR / rules.settings["ads_per_hour"]
            assert not rules.is_stuck or start - rules.last_start >= period - 1, "a blind burst"
        self._enter(entry, rules.known, rules.terms["break_seconds"], rules.last_at)
        if rules.decided_by == "autopilot":
            paid = sum(e.paid for e in rules.breaks.values() if e.stands)
            assert paid <= rules.timer + DUST, "autopilot is ahead of the timer"

    def _enter(self, entry, viewers, seconds, decided):
        rules = self.rules
        assert (entry["viewers"], entry["duration_seconds"]) == (viewers, seconds)
        worth = None if viewers is None else viewers * rules.price
        assert worth is None or entry["expected_revenue"] == pytest.approx(worth)
        made = rules.new_break(offset(entry["starts_at"]), seconds, entry["reason"], decided)
        rules.add_break(entry["id"], made, worth)
        self.reportable.append(entry["id"])

    # The owner's requests

    def plan(self, method, name, body):
        rule = Reference.put_plan if method == "PUT" else Reference.patch_plan
        reply = self._ask(method, "/broadcast", body | {"id": name}, lambda r: rule(r, name, body))
        rules = self.rules
        if reply and rules.decided_by == "plan":
            terms = rules.terms
            spent = terms["ads"] and not terms["repeat"] and not rules.ads_remaining
            lost = not (rules.is_open or rules.plan_waits)
            assert reply["warnings"] or not (spent or lost or rules.shortfall()), "no warning"

    def end(self):
        self._ask("DELETE", "/broadcast", None, Reference.end)

    def configure(self, method, values):
        whole = values if method == "PATCH" else dict.fromkeys(DEFAULTS) | values
        before = deepcopy(self.rules)
        before.catch_up()
        if not (reply := self._ask(method, "/settings", values, lambda r: r.configure(whole))):
            return False
        rules = self.rules
        assert {name: reply[name] for name in DEFAULTS} == rules.settings
        saved, left = (max(r.bank, 0) + (r.set_aside or 0) for r in (before, rules))
        assert reply["ads_lost"] == pytest.approx(max(saved - left, 0), abs=0.05)
        assert reply["warnings"] or not reply["ads_lost"]
        if rules.settings["shadow"] != before.settings["shadow"]:
            self.before_switch = set(rules.breaks)
            self._adopt_ads_run()
        return True

    def hold(self, seconds):
        if seconds:
            self._ask("PUT", "/hold", {"seconds": seconds}, lambda r: r.hold(seconds))
        else:
            self._ask("DELETE", "/hold", None, lambda r: setattr(r, "hold_until", -inf))

    def run_break(self):
        if entry := self._ask("POST", "/breaks", {}, lambda r: r.allow_break(manual=True)):
            rules = self.rules
            assert offset(entry["starts_at"]) == pytest.approx(
                rules.moment + rules.terms["lead_seconds"], abs=1e-3
            )
            self._check_count(entry, rules.moment)
            self._enter(entry, entry["viewers"], rules.terms["break_seconds"], rules.moment)

    def record_break(self, started, seconds):
        body = {"started_at": started, "duration_seconds": seconds}
        if twin := self.rules.twin(started, seconds):
            entry = self._ask("POST", "/breaks", body, lambda r: r.confirm(twin, started, seconds))
            assert (entry["id"], bool(entry["warnings"])) == (twin, True)
        elif entry := self._ask("POST", "/breaks", body, lambda r: r.allow_break(manual=False)):
            assert entry["id"] not in self.rules.breaks
            self._check_count(entry, started)
            self._enter(entry, entry["viewers"], seconds, started)

    def _check_count(self, entry, moment):
        recent = [n for at, n in self.counts if 0 <= moment - at <= 1.5 * SILENCE]
        stood_in = None in recent and entry["viewers"] != WILD
        assert stood_in or entry["viewers"] in (None, *recent), "priced at another time's count"

    def recent_break(self, back):
        """The id of the break that is `back` before the latest, if there is one."""
        return self.reportable[-1 - back] if back < len(self.reportable) else None

    def report(self, break_id, status, late=None, seconds=None, revenue=None):
        entry, body, started = self.rules.breaks[break_id], {"status": status}, None
        if status == "aired":
            body |= {"revenue": revenue, "duration_seconds": seconds}
            if late is not None:
                body["started_at"] = started = min(entry.due + late, self.rules.now)
        figures = started, body.get("duration_seconds"), body.get("revenue")
        path = f"/breaks/{break_id}"
        reply = self._ask("PATCH", path, body, lambda r: r.report(break_id, status, *figures))
        if (
            reply
            and started is not None
            and started < entry.due
            and not entry.can_start_at(started)
        ):
            assert reply["warnings"], "a start that cannot be right is taken in silence"
        if reply and break_id in self.before_switch:
            self._adopt_ads_run()

    def _adopt_ads_run(self):
        """Which real ads count in a broadcast that has been in shadow is the service's choice."""
        rules, rounds = self.rules, self.state()["rounds"]
        if rules.is_open or (rules.show and rules.plan_waits):
            assert rounds["ads_run"] <= len(rules.breaks) + len(rules.imagined)
            rules.show.ads_run = _resized(rules.show.ads_run, int(rounds["ads_run"]))
            rules.show.round_ads_run = _resized(
                rules.show.round_ads_run, int(rounds["round_ads_run"])
            )

    def state(self):
        """Only to pick up the thread where the rules leave a choice, or replies are rounded."""
        found = []

        async def look():  # asyncio would print a result this large, which is slow
            found.append(await self.api.service.channels.view("news"))

        self.api.run(look())
        return found[0].state


def _resized(names, size):
    """Breaks that can still be reported on are kept longest."""
    kept = sorted(names, key=lambda name: len(str(name)), reverse=True)
    return set(
        [*kept, *(f"unnamed-{n}" for n in range(size) if f"unnamed-{n}" not in names)][:size]
    )
