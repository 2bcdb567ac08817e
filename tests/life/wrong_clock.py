"""A life goes on through a server clock that jumps, and comes back."""

from math import inf

from tests.life.reference.in_force import Broadcast
from tests.life.reference.terms import DUST, MINUTE, SILENCE
from tests.support.api import START, offset, ok


def jump(life, by, counts, *, dated, sweeps):
    """The server's clock is out for some ticks, and right again for the last one.

    The service cannot know that it is out, so what it does meanwhile is taken as it comes.
    """
    *meanwhile, last = counts
    life.clock_was_wrong = True
    life.configure("PATCH", {"shadow": None})  # imagined ads leave no record to take stock of
    life.wait(life.rules.moment - life.rules.now + 1)
    life.tick(last)
    life.skew, made, accrued = by, [], float(life.state()["bank"]["accrued"])
    for viewers in meanwhile:
        life.wait(MINUTE)
        body = {"viewers": viewers} | ({"at": life.rules.now} if dated and by > 0 else {})
        made.append(_unchecked_tick(life, body))
    if sweeps:
        life.wait(0)
        life.sweep()
    life.skew = 0
    life.corrections |= {by} if by > SILENCE else set()
    life.wait(MINUTE)
    decision = _unchecked_tick(life, {"viewers": last, "at": life.rules.now})
    assert decision["reason"] not in ("late", "stale"), "the channel has not recovered"
    if decision["break"]:
        rules, start = life.rules, offset(decision["break"]["starts_at"])
        others = [e.start for e in rules.breaks.values() if e.keeps_gap][:-1]
        gap = life.read("/broadcast")["min_gap_seconds"]
        assert start >= max(others, default=-inf) + gap - 2 * MINUTE, "the gap was forgotten"
        assert rules.now >= rules.hold_until, "the hold was forgotten"
    _take_stock(life, [*made, decision], last, by, accrued)


def _unchecked_tick(life, body):
    rules, decision = life.rules, ok(life.request("POST", "/ticks", body))
    life.counts += [(rules.now + skew, body["viewers"]) for skew in (0, life.skew, -4 * MINUTE)]
    if entry := decision["break"]:
        start = offset(entry["starts_at"]) - life.skew
        made = rules.new_break(start, entry["duration_seconds"], entry["reason"], start)
        made.due, made.doubt = offset(entry["starts_at"]), 2 * MINUTE
        rules.breaks[entry["id"]] = made
    return decision


def _take_stock(life, decisions, viewers, by, accrued):
    """Check what a wrong clock must not change, and adopt the rest."""
    rules, overview = life.rules, life.read()
    now, show = overview["broadcast"], rules.show
    if now["status"] == "ended":
        assert show.phase == "ended"
        return
    rules.catch_up()
    rules.last_at = rules.known_at = rules.now
    rules.known, rules.unchanged, life.reportable = viewers, 0, []
    rules.comparison.exact, rules.may_be_spike = False, True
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
    price = life.state()["price"]
    show.cpm = float(price["cpm"]) if price["quoted"] else None
    show.started = now["status"] == "live"
    show.phase, show.start, show.heard = "live" if show.started else "waiting", start, rules.now
    show.ads_run = set(newest_first[: now["ads_run"]])
    if now["decided_by"] != "autopilot":
        ends = offset(now["round_ends_at"]) if now["round_ends_at"] else None
        show.round = 0 if ends is None else round((ends - start) / now["duration_seconds"]) - 1
        used = int(life.state()["rounds"]["round_ads_run"])
        show.round_ads_run = set(newest_first[:used])
    if bank := overview["autopilot"]:
        most = rules.settings["ads_per_hour"] * (len(decisions) + 1) * MINUTE / 3600
        # A short step back is taken from the bank and returns as airtime, if there is enough.
        step = rules.settings["ads_per_hour"] * -by / 3600 * (-SILENCE <= by < 0)
        most += max(0, step - min(rules.bank + rules.cap, accrued))
        assert bank["ads_in_bank"] <= rules.bank + most + 1e-5, "the clock filled the bank"
        rules.bank, rules.timer = float(life.state()["bank"]["ads"]), rules.timer + most
    rules.on_air_since = rules.now if now["decided_by"] == "autopilot" else -inf
    for entry in made:
        stored = life.api.run(
            life.api.service.channels.find_break("news", int(entry["id"][16:], 16))
        )
        rules.breaks[entry["id"]].paid = stored.banked or 0
    if rules.bank <= DUST - rules.cap:
        rules.timer += len(made)
    state = life.state()["breaks"]
    if made:
        _move(rules.latest_own, state["own_start"] / 1e6 - START)
        if len(made) > 1:
            _move(rules.breaks[made[-2]["id"]], state["other_start"] / 1e6 - START)
    # The service learns how far the clock was out only to within a tick.
    for entry in made[:-2]:
        _move(rules.breaks[entry["id"]], rules.breaks[entry["id"]].start - 2 * MINUTE)


def _move(entry, start):
    entry.start, entry.end = start, start + entry.seconds
