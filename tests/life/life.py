"""One channel, driven through the API and through the reference, which must agree."""

from contextlib import ExitStack
from copy import deepcopy
from math import inf

import pytest
import redis

from midroll.schedule.settings import Defaults
from tests.life.reference import (
    DEFAULTS,
    DUST,
    MINUTE,
    SILENCE,
    STALE,
    Break,
    Broadcast,
    Reference,
    RefusedError,
)
from tests.support.api import START, api_on, offset, ok

PATH = "/v1/channels/news"
BARE = "left out"
FREE = ("threshold", "deadline", "below_threshold")
STANDING = ("scheduled", "claimed", "aired")
STEPS_BETWEEN_AUDITS = 6
"""An error in the books lasts, so they need not be read at every step."""


class Life:
    def __init__(self, redis_url, flags, *, flat):
        self.redis_url, self.flat = redis_url, flat
        self.redis = redis.Redis.from_url(redis_url)
        self.redis.flushall()
        self.rules = Reference(flags=flags)
        self.skew = 0
        """How far the server's clock is ahead."""
        self.corrections, self.written_at = set(), 0
        self.counts = []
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
        self.api = self._running.enter_context(api_on(self.redis_url, defaults=Defaults(**flags)))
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

    def _read(self, part=""):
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

    def tick(self, viewers, *, lag=None, opportunity=False):
        """With no `lag`, the tick has no time of its own."""
        rules, bare = self.rules, viewers is BARE
        body = {"opportunity": True} if bare else {"viewers": viewers, "opportunity": opportunity}
        at = rules.now - (lag or 0)
        if lag is not None:
            body["at"] = at
        elif bare and rules.last_at > -inf:
            at = rules.last_at + DUST
        if round(at) == rules.last_at and not (bare and lag is None):
            return  # a repeat, which `tick_twice` covers
        self._follow(ok(self.request("POST", "/ticks", body)), at, viewers, body["opportunity"])

    def tick_twice(self, viewers):
        at = self.rules.moment + 1
        self.wait(at - self.rules.now)
        first = ok(self.request("POST", "/ticks", {"viewers": viewers, "at": at}))
        self._follow(first, at, viewers, False)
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
            self._follow(decision, at, viewers, False)

    def _follow(self, decision, at, viewers, opportunity):
        rules, reason, bare = self.rules, decision["reason"], viewers is BARE
        allowed = rules.tick(at, None if bare else viewers, opportunity, bare=bare)
        if rules.last_at != at:
            # The tick that opened the latest break is answered again, however late.
            assert reason in allowed or decision["break"]["id"] in rules.breaks
            if reason == "late" and rules.show.phase != "ended":
                assert decision.get("warnings") or rules.now - rules.last_at <= STALE + 1
            return
        if not bare and viewers is not None:
            self.counts.append((at, viewers))
        assert ("free" if reason in FREE else reason) in allowed
        assert not (self.flat and reason == "audience_drop")
        assert not (reason == "below_threshold" and rules.must_stop()), "an ad could not wait"
        assert decision.get("warnings") or not rules.must_say_why(reason), "it does not say why"
        if decision["action"] == "stop":
            assert reason in FREE
            entry = decision["break"]
            start = offset(entry["starts_at"])
            assert start >= rules.now, "a break starts in the past"
            assert start - rules.terms["lead_seconds"] >= rules.gap_ends() - 1e-3, "the gap"
            assert start - rules.terms["lead_seconds"] <= rules.moment + 1
            self._enter(entry, rules.known, rules.terms["break_seconds"])
            if rules.decided_by == "autopilot":
                paid = sum(e.paid for e in rules.breaks.values() if e.status in STANDING)
                assert paid <= rules.timer + DUST, "autopilot is ahead of the timer"
        assert decision["ads_remaining"] == rules.ads_remaining

    def _enter(self, entry, viewers, seconds):
        assert (entry["viewers"], entry["duration_seconds"]) == (viewers, seconds)
        if viewers is not None:
            assert entry["expected_revenue"] == pytest.approx(
                viewers * self.rules.terms["cpm"] / 1000
            )
        own = entry["reason"] != "external"
        self.rules.add_break(entry["id"], offset(entry["starts_at"]), seconds, own=own)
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
        if reply := self._ask(method, "/settings", values, lambda r: r.configure(whole)):
            assert {name: reply[name] for name in DEFAULTS} == self.rules.settings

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
            self._enter(entry, entry["viewers"], rules.terms["break_seconds"])

    def record_break(self, ago, seconds):
        body = {"started_at": self.rules.now - ago, "duration_seconds": seconds}
        if entry := self._ask("POST", "/breaks", body, lambda r: r.allow_break(manual=False)):
            self._check_count(entry, body["started_at"])
            self._enter(entry, entry["viewers"], seconds)

    def _check_count(self, entry, moment):
        recent = [n for at, n in self.counts if 0 <= moment - at <= 1.5 * SILENCE]
        assert entry["viewers"] in (None, *recent), "a break is priced at another time's count"

    def report(self, back, status, late=None, revenue=None):
        """On the break that is `back` before the latest."""
        if back >= len(self.reportable):
            return
        break_id, body = self.reportable[-1 - back], {"status": status}
        if status == "aired":
            body["revenue"] = revenue
            if late is not None:
                body["started_at"] = min(self.rules.breaks[break_id].start + late, self.rules.now)
        at = body.get("started_at")
        self._ask("PATCH", f"/breaks/{break_id}", body, lambda r: r.report(break_id, status, at))

    # A wrong clock

    def jump(self, by, counts, *, dated, sweeps):
        """The server's clock is out for some ticks, and right again for the last one.

        The service cannot know that it is out, so what it does meanwhile is taken as it comes.
        """
        *meanwhile, last = counts
        self.wait(self.rules.moment - self.rules.now + 1)
        self.tick(last)
        self.skew, made, accrued = by, [], float(self._state()["bank"]["accrued"])
        for viewers in meanwhile:
            self.wait(MINUTE)
            body = {"viewers": viewers} | ({"at": self.rules.now} if dated and by > 0 else {})
            made.append(self._unchecked_tick(body))
        if sweeps:
            self.wait(0)
            self.sweep()
        self.skew = 0
        self.corrections |= {by} if by > SILENCE else set()
        self.wait(MINUTE)
        decision = self._unchecked_tick({"viewers": last, "at": self.rules.now})
        assert decision["reason"] not in ("late", "stale"), "the channel has not recovered"
        if decision["break"]:
            rules, start = self.rules, offset(decision["break"]["starts_at"])
            others = [e.start for e in rules.breaks.values() if e.status != "cancelled"][:-1]
            gap = self._read("/broadcast")["min_gap_seconds"]
            assert start >= max(others, default=-inf) + gap - 2 * MINUTE, "the gap was forgotten"
            assert rules.now >= rules.hold_until, "the hold was forgotten"
        self._take_stock([*made, decision], last, by, accrued)

    def _unchecked_tick(self, body):
        rules, decision = self.rules, ok(self.request("POST", "/ticks", body))
        self.counts += [(rules.now + skew, body["viewers"]) for skew in (0, self.skew, -4 * MINUTE)]
        if entry := decision["break"]:
            start = offset(entry["starts_at"]) - self.skew
            if (latest := rules.latest_own) and latest.status != "cancelled":
                latest.longest_start = latest.start
            rules.breaks[entry["id"]] = Break(start, entry["duration_seconds"], "scheduled", True)
        return decision

    def _take_stock(self, decisions, viewers, by, accrued):
        """Check what a wrong clock must not change, and adopt the rest."""
        rules, overview = self.rules, self._read()
        now, show = overview["broadcast"], rules.show
        if now["status"] == "ended":
            assert show.phase == "ended"
            return
        rules.catch_up()
        rules.last_at = rules.known_at = rules.now
        rules.known, self.reportable = viewers, []
        made = [decision["break"] for decision in decisions if decision["break"]]
        start = now["starts_at"] and offset(now["starts_at"])
        if show.plan and rules.is_open and rules.now < rules.round_end:
            assert now["decided_by"] == "plan", "the clock ended a plan"
            assert now["id"] == (show.id or now["id"]), "the clock ended a plan"
            # The return from a short step passes for the time between two ticks.
            in_doubt = -SILENCE <= by < 0 and "starts_at" not in show.given
            in_doubt = in_doubt and show.start > rules.now + by - len(decisions) * MINUTE
            assert start == show.start or in_doubt, "the clock moved a plan"
            ours = sum(entry["broadcast"] == now["id"] for entry in made)
            if not show.plan["repeat"]:
                assert now["ads_remaining"] == rules.ads_remaining - ours, "the budget"
        ours = show.ads_run | {entry["id"] for entry in made if entry["broadcast"] == now["id"]}
        newest_first = [*(key for key in reversed(rules.breaks) if key in ours), *range(100)]
        if now["decided_by"] != "plan":
            show = rules.show = Broadcast(None)
        elif now["id"] != show.id:
            show.id = None
        show.started = now["status"] == "live"
        show.phase, show.start, show.heard = "live" if show.started else "waiting", start, rules.now
        show.ads_run = set(newest_first[: now["ads_run"]])
        if now["decided_by"] != "autopilot":
            ends = offset(now["round_ends_at"]) if now["round_ends_at"] else None
            show.round = 0 if ends is None else round((ends - start) / now["duration_seconds"]) - 1
            used = int(self._round_ads_run())
            show.round_ads_run = set(newest_first[:used])
        if bank := overview["autopilot"]:
            most = rules.settings["ads_per_hour"] * (len(decisions) + 1) * MINUTE / 3600
            # A short step back is taken from the bank and returns as airtime, if there is enough.
            step = rules.settings["ads_per_hour"] * -by / 3600 * (-SILENCE <= by < 0)
            most += max(0, step - min(rules.bank + rules.cap, accrued))
            assert bank["ads_in_bank"] <= rules.bank + most + 1e-5, "the clock filled the bank"
            rules.bank, rules.timer = self._bank(), rules.timer + most
        rules.on_air_since = rules.now if now["decided_by"] == "autopilot" else -inf
        for entry in made:
            stored = self.api.run(
                self.api.service.channels.find_break("news", int(entry["id"][16:], 16))
            )
            rules.breaks[entry["id"]].paid = stored.banked or 0
        if rules.bank <= DUST - rules.cap:
            rules.timer += len(made)
        state = self._state()["breaks"]
        if made:
            rules.latest_own.start = state["own_start"] / 1e6 - START
            if len(made) > 1:
                rules.breaks[made[-2]["id"]].start = state["other_start"] / 1e6 - START
        # The service learns how far the clock was out only to within a tick.
        for entry in made[:-2]:
            rules.breaks[entry["id"]].start -= 2 * MINUTE

    def _state(self):
        """Only to pick up the thread after a wrong clock, where replies are rounded."""
        found = []

        async def look():  # asyncio would print a result this large, which is slow
            found.append(await self.api.service.channels.view("news"))

        self.api.run(look())
        return found[0].state

    def _round_ads_run(self):
        return self._state()["rounds"]["round_ads_run"]

    def _bank(self):
        return float(self._state()["bank"]["ads"])

    # What must hold after every step

    def check(self):
        rules, overview = deepcopy(self.rules), self._read()
        rules.catch_up()
        held = overview["hold_until"]
        assert (offset(held) if held else None) == (
            pytest.approx(rules.hold_until, abs=1e-3) if rules.hold_until > rules.moment else None
        )
        if rules.show:
            self._check_terms(rules, overview["broadcast"])
            assert bool(overview["autopilot"]) == rules.settings["autopilot"]
        if rules.show and overview["autopilot"]:
            assert overview["autopilot"]["ads_in_bank"] == pytest.approx(rules.bank, abs=1e-5)
            assert overview["autopilot"]["bank_cap"] == pytest.approx(rules.cap)
        self.steps += 1
        if self.steps % STEPS_BETWEEN_AUDITS == 0:
            self._audit(rules, overview)

    def _audit(self, rules, overview):
        ledger = self._read("/breaks?limit=1000")["breaks"]
        assert {e["id"]: e["status"] for e in ledger} == {
            break_id: entry.status for break_id, entry in rules.breaks.items()
        }
        self._check_revenue(ledger, overview)
        self._read("/decision")
        if self.flat:
            for comparison in self._comparisons(overview):
                assert comparison["lift_per_ad"] in (None, 0), comparison
                assert comparison["under_way"] or comparison["lift"] in (None, 0), comparison

    def _check_terms(self, rules, shown):
        show = rules.show
        assert shown["status"] == {"waiting": "planned", "live": "live"}.get(show.phase, "ended")
        assert shown["resumes"] == rules.plan_waits
        if not (rules.is_open or rules.plan_waits):
            return
        assert shown["decided_by"] == rules.decided_by
        assert {name: shown[name] for name in rules.terms} == rules.terms
        assert shown["id"] == (show.id or shown["id"])
        start = shown["starts_at"] and offset(shown["starts_at"])
        assert start == (None if show.start is None else pytest.approx(show.start, abs=1e-3))
        assert shown["ads_run"] == len(show.ads_run)
        if rules.round_due == show.round:
            assert shown["ads_remaining"] == rules.ads_remaining

    def _check_revenue(self, ledger, overview):
        standing = [entry for entry in ledger if entry["status"] in STANDING]
        metrics = self.api.metrics()
        for kind, total in (
            ("estimated", sum(e["expected_revenue"] for e in standing if e["revenue"] is None)),
            ("reported", sum(e["revenue"] or 0 for e in standing)),
        ):
            assert metrics[f'midroll_revenue{{kind="{kind}"}}'] == pytest.approx(total, abs=DUST)
            assert overview[f"{kind}_revenue"] == pytest.approx(total, abs=DUST)
        assert metrics['midroll_breaks_total{clock="live",status="failed"}'] == sum(
            entry["status"] == "failed" for entry in ledger
        )
        if self.flat and overview["status"] == "ended" and self.rules.show.phase == "ended":
            self._check_totals_are_level(metrics)

    def _comparisons(self, overview):
        comparisons = self._read("/broadcasts?limit=1000")["broadcasts"]
        return comparisons + (
            [overview["autopilot"]["comparison"]] if overview["autopilot"] else []
        )

    def _check_totals_are_level(self, metrics):
        ours, timers = (
            value for name, value in metrics.items() if name.startswith("midroll_compared_revenue")
        )
        assert ours == pytest.approx(timers, abs=DUST), "a flat audience has a lift in the totals"

    def finish(self):
        """Once all is over, and some old breaks turn out to have failed, the books are level."""
        self.wait(40 * 86400)
        self.sweep()
        for break_id in list(self.rules.breaks)[::3]:
            self.request("PATCH", f"/breaks/{break_id}", {"status": "failed"})
        self.request("DELETE", "/broadcast")
        overview = self._read()
        self._check_revenue(self._read("/breaks?limit=1000")["breaks"], overview)
        if self.flat:
            self._check_totals_are_level(self.api.metrics())
            assert {c["lift"] for c in self._comparisons(overview)} <= {None, 0}
