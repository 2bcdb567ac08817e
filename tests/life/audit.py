"""What must hold after every step of a life."""

from collections import Counter
from copy import deepcopy
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from tests.life.life import ZONE
from tests.life.reference.terms import DUST
from tests.support.api import START, offset, ok

STEPS_BETWEEN_AUDITS = 6
"""An error in the books lasts, so they need not be read at every step."""


def check(life):
    rules, overview = deepcopy(life.rules), life.read()
    rules.catch_up()
    held = overview["hold_until"]
    assert (offset(held) if held else None) == (
        pytest.approx(rules.hold_until, abs=1e-3) if rules.hold_until > rules.moment else None
    )
    if rules.show:
        _check_terms(rules, overview["broadcast"])
        assert bool(overview["autopilot"]) == rules.settings["autopilot"]
    if rules.show and overview["autopilot"]:
        _check_autopilot(rules, overview["autopilot"])
    life.steps += 1
    if life.steps % STEPS_BETWEEN_AUDITS == 0:
        _audit(life, rules, overview)


def _audit(life, rules, overview):
    ledger = _live_ledger(life)
    _check_ledger(rules, ledger)
    _check_revenue(life, rules, ledger, overview)
    decision = life.read("/decision")
    if rules.settings["shadow"] and decision["break"]:
        assert decision["reason"] == "manual" or decision["break"]["id"] in life.before_switch
    if life.flat:
        for comparison in _comparisons(life):
            assert comparison["lift_per_ad"] in (None, 0), comparison


def _check_terms(rules, shown):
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
    hands_over = rules.decided_by == "plan" and rules.settings["autopilot"]
    hands_over = hands_over and not (rules.terms["repeat"] or rules.has_no_end)
    resumes = shown["ads_resume_at"] and offset(shown["ads_resume_at"])
    assert resumes == (pytest.approx(rules.round_end) if hands_over and start is not None else None)
    if hands_over and not rules.terms["ads"]:
        assert any("Ads resume" in warning for warning in shown["warnings"])
    if rules.round_due == show.round:
        assert shown["ads_remaining"] == rules.ads_remaining


def _check_autopilot(rules, shown):
    assert shown["ads_in_bank"] == pytest.approx(rules.bank, abs=1e-5)
    assert shown["bank_cap"] == pytest.approx(rules.cap)
    assert shown["arm"] == ("timer" if rules.on_timer else "autopilot")
    stated, true = shown["comparison"], rules.comparison
    if not true.exact:
        return
    assert stated["revenue"] == pytest.approx(true.revenue, abs=1e-4)
    assert stated["timer_revenue"] == pytest.approx(true.timer_revenue, abs=true.doubt + 1e-4)
    if stated["timer_revenue"] > 0.01:
        lift = stated["revenue"] / stated["timer_revenue"] - 1
        assert stated["lift"] == pytest.approx(lift, abs=1e-4)


def _check_ledger(rules, ledger):
    assert {e["id"]: (e["status"], e["revenue"], e["duration_seconds"]) for e in ledger} == {
        break_id: (entry.status, entry.revenue, entry.length)
        for break_id, entry in rules.breaks.items()
    }
    for entry in ledger:
        was = [it["was"]["revenue"] for it in entry["revisions"] if "revenue" in it["was"]]
        assert was == rules.breaks[entry["id"]].revised_from or len(entry["revisions"]) == 10


def _check_revenue(life, rules, ledger, overview):
    """Every view of the money agrees with the ledger."""
    standing = [entry for entry in ledger if rules.breaks[entry["id"]].stands]
    metrics = life.api.metrics()
    for kind, total in (
        ("estimated", sum(e["expected_revenue"] for e in standing if e["revenue"] is None)),
        ("reported", sum(e["revenue"] or 0 for e in standing)),
    ):
        assert metrics[f'midroll_revenue{{kind="{kind}"}}'] == pytest.approx(total, abs=DUST)
        assert overview[f"{kind}_revenue"] == pytest.approx(total, abs=DUST)
    assert metrics['midroll_breaks_total{clock="live",status="failed"}'] == sum(
        entry["status"] == "failed" for entry in ledger
    )
    for by in ("day", "month", "channel", "group"):
        rows = ok(life.api.get(f"/v1/revenue?by={by}"))["rows"]
        breaks, revenue = Counter(), Counter()
        for entry in standing:
            key = _keys(rules.breaks[entry["id"]])[by]
            breaks[key] += 1
            revenue[key] += entry["expected_revenue" if entry["revenue"] is None else "revenue"]
        rows = [row for row in rows if row["breaks"] or row["revenue"]]
        assert {row[by]: row["breaks"] for row in rows} == breaks
        assert {row[by]: row["revenue"] for row in rows} == pytest.approx(revenue, abs=1e-3)
    return metrics


def _keys(entry):
    believed = entry.started is not None and entry.can_start_at(entry.started)
    start = datetime.fromtimestamp(
        START + (entry.started if believed else entry.due), ZoneInfo(ZONE)
    )
    return {
        "day": f"{start:%F}",
        "month": f"{start:%Y-%m}",
        "channel": "news",
        "group": entry.group,
    }


def _live_ledger(life):
    return [e for e in life.read("/breaks?limit=1000")["breaks"] if e["clock"] == "live"]


def _comparisons(life):
    return [c for c in life.read("/broadcasts?limit=1000")["broadcasts"] if c["clock"] == "live"]


def finish(life):
    """Once all is over, and some old breaks turn out to have failed, every view still agrees."""
    life.wait(40 * 86400)
    life.sweep()
    for break_id in list(life.rules.breaks)[::3]:
        life.report(break_id, "failed")
    life.request("DELETE", "/broadcast")
    life.sweep()
    metrics = _check_revenue(life, life.rules, _live_ledger(life), life.read())
    ours, timers = (
        metrics[f'midroll_compared_revenue{{scheduler="{name}"}}'] for name in ("midroll", "timer")
    )
    booked = ok(life.api.get("/v1/revenue"))["total"]["timer_revenue"]
    assert booked == pytest.approx(timers, abs=1e-2)
    if not life.clock_was_wrong:  # it may have ended a broadcast that was then restored
        real = [comparison for comparison in _comparisons(life) if not comparison["shadow"]]
        assert sum(c["revenue"] for c in real) == pytest.approx(ours, abs=1e-4)
        assert sum(c["timer_revenue"] for c in real) == pytest.approx(timers, abs=1e-4)
