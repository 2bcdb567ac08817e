import asyncio

import numpy as np
import pytest
from hmmlearn.hmm import PoissonHMM

from tests.support.api import EAGER, PICKY, START, offset, ok, refused


def test_a_first_tick_opens_a_broadcast_with_the_defaults(api, news):
    decision = ok(api.post("/v1/channels/news/ticks", {"viewers": 1234}))
    assert (decision["action"], decision["reason"]) == ("continue", "warmup")
    assert (decision["at"], decision["viewers"]) == ("2026-03-01T20:00:00Z", 1234)
    assert decision["next_eligible_at"] == "2026-03-01T20:05:00Z"
    assert decision["break"] is decision["last_break_id"] is None
    plan = news.read("/broadcast")
    expected = {"policy": "default", "ads": 1, "duration_seconds": 3600, "repeat": True, "cpm": 10}
    assert plan.items() >= expected.items()


def test_curl_needs_no_content_type(api):
    form = {"content-type": "application/x-www-form-urlencoded"}
    assert (
        ok(api.post("/v1/channels/a/ticks", content='{"viewers": 5}', headers=form))["viewers"] == 5
    )
    assert ok(api.put("/v1/channels/a/hold", content='{"seconds": 5}', headers=form))["hold_until"]


@pytest.mark.parametrize(
    "at",
    [
        "2026-03-01T20:00:00Z",
        "2026-03-01t21:30:00.000+01:30",
        START,
        float(START),
        str(START),
        START * 1000,
        f"{START}000",
    ],
)
def test_every_spelling_of_a_time_comes_back_in_utc(api, at):
    decision = ok(api.post("/v1/channels/news/ticks", {"viewers": "12", "at": at}))
    assert (decision["at"], decision["viewers"]) == ("2026-03-01T20:00:00Z", 12)


@pytest.mark.parametrize("name", ["paper-toy", "paper-youtube", "paper-twitch"])
def test_beliefs_match_a_forward_pass_by_hmmlearn(api, news, name):
    policy = ok(api.get(f"/v1/policies/{name}"))
    referee = PoissonHMM(len(policy["initial"]))
    referee.startprob_ = np.array(policy["initial"])
    rows = np.array(policy["transition"])
    referee.transmat_ = rows / rows.sum(axis=1, keepdims=True)
    referee.lambdas_ = np.array(policy["emission"]["means"])[:, None]
    counts, _ = referee.sample(120, random_state=1)

    news.plan(policy=name, end="open", ads=0)
    for i, count in enumerate(counts[:, 0].tolist()):
        belief = news.tick(i * policy["tick_seconds"], count)["belief"]
        # Smoothing at the last count is filtering.
        assert belief == pytest.approx(referee.predict_proba(counts[: i + 1])[-1], abs=1e-4)


@pytest.mark.parametrize("unknown", [None, -1, "-1"])
def test_an_unknown_count_only_predicts_and_never_stops(news, unknown):
    news.plan_eager(min_gap_seconds=0)
    before = news.tick(0, 120)["belief"]
    decision = news.tick(180, unknown)
    assert (decision["reason"], decision["viewers"]) == ("unknown_count", None)
    three_steps = np.linalg.matrix_power(EAGER["transition"], 3)
    assert decision["belief"] == pytest.approx(before @ three_steps)


def test_only_the_first_known_count_of_an_interval_moves_the_belief(news):
    news.plan_eager(warmup_seconds=30)
    unknown, first, second = news.tick(0, None), news.tick(10, 120), news.tick(40, 65)
    assert unknown["belief"] == [0.5, 0.5]
    assert second["belief"] == first["belief"] != unknown["belief"]
    assert (first["action"], second["action"]) == ("continue", "stop")


def test_beliefs_list_the_most_engaged_state_first(news):
    reversed_states = {"emission": {"kind": "poisson", "means": [60, 100]}, "reward": [60, 100]}
    news.plan_eager(EAGER | reversed_states)
    assert news.tick(0, 120)["belief"][0] > 0.99


def test_a_repeated_tick_gets_the_same_answer(news):
    news.plan_eager()
    stop = news.tick(0)
    assert stop["action"] == "stop"
    assert news.tick(0, 55) == stop
    later = news.tick(60, 70)
    assert news.tick(60, 999) == later
    assert news.tick(0) == stop
    assert len(news.ledger()) == 1


def test_any_other_old_tick_is_late_and_changes_nothing(news):
    news.plan_eager(PICKY)
    news.tick(0, 65)
    last = news.tick(120, 65)
    late = news.tick(60, 500)
    assert (late["action"], late["reason"], offset(late["at"])) == ("continue", "late", 60)
    assert news.read("/decision") == last


def test_ticks_without_a_time_are_never_repeats(api, news):
    news.plan_eager()
    ticks = [{"channel": "news", "viewers": 100}] * 3
    decisions = ok(api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
    assert [decision["reason"] for decision in decisions] == ["threshold", "gap", "gap"]


def test_a_backlog_updates_the_belief_but_fires_nothing(api, news):
    news.plan_eager()
    api.now = START + 1000
    old = news.tick(699, 120)
    assert old["reason"] == "stale"
    assert old["belief"][0] > 0.99
    assert news.tick(700)["action"] == "stop"


def test_replayed_ticks_decide_at_any_age_and_earn_no_live_revenue(api, news):
    news.plan_eager(clock="replay")
    api.now = START + 10**7
    assert news.stops(range(0, 2000, 100)) == [0, 900, 1800]
    assert news.read()["estimated_revenue"] == 0
    metrics = api.metrics()
    assert metrics['midroll_revenue{kind="estimated"}'] == 0
    assert metrics['midroll_compared_revenue{scheduler="timer"}'] == 0
    assert api.run(api.service.events.ends()).numbers == [0] * 16


def test_a_clock_far_ahead_cannot_freeze_a_channel(api, news):
    reply = api.post("/v1/channels/news/ticks", {"viewers": 1, "at": START + 301})
    assert "five minutes ahead" in refused(reply, 422, "at")
    assert ok(api.post("/v1/channels/news/ticks", {"viewers": 1, "at": START + 300}))


def test_a_batch_keeps_its_order_and_a_bad_tick_spoils_no_other(api, news):
    news.plan_eager()
    ticks = [
        {"channel": "news", "viewers": 100, "at": START},
        {"channel": "news", "viewers": -5},
        {"channel": "a/b", "viewers": 1},
        {"channel": "other", "viewers": 7},
        7,
        {"channel": "news", "viewers": 100, "at": START},
        {"channel": "news", "viewers": 100, "at": START + 60},
    ]
    decisions = ok(api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
    summary = [d["error"]["field"] if "error" in d else d["reason"] for d in decisions]
    assert summary == ["threshold", "viewers", "channel", "warmup", "ticks", "threshold", "gap"]
    assert decisions[0] == decisions[5]
    assert "belief" not in decisions[0]
    assert "belief" in ok(api.post("/v1/ticks?explain=true", {"ticks": ticks[3:4]}))["decisions"][0]
    assert ok(api.post("/v1/ticks", {"ticks": []})) == {"decisions": []}


def test_a_long_batch_equals_the_same_ticks_sent_singly(api):
    random = np.random.default_rng(2)
    seconds = np.cumsum(random.choice([-60, 0, 20, 60, 60, 400], 150)).tolist()
    counts = random.choice([-1, 1, 90, 100, 130, 4000], 150).tolist()
    api.now = START + max(seconds)
    for name in ("batched", "single"):
        api.channel(name).plan(ads=3, clock="replay")
    ticks = [
        {"channel": "batched", "at": START + s, "viewers": v}
        for s, v in zip(seconds, counts, strict=True)
    ]
    batched = ok(api.post("/v1/ticks?explain=true", {"ticks": ticks}))["decisions"]
    single = list(map(api.channel("single").tick, seconds, counts))

    def nameless(decision):
        return decision | {"channel": None, "last_break_id": None, "break": bool(decision["break"])}

    assert list(map(nameless, batched)) == list(map(nameless, single))
    assert sum(decision["action"] == "stop" for decision in single) > 5


def test_concurrent_ticks_share_commits_and_each_gets_its_own_answer(api):
    def scripts_run():
        return api.redis("INFO", "commandstats").get("cmdstat_eval", {"calls": 0})["calls"]

    async def send_all():
        posts = (api.http.post(f"/v1/channels/c{i}/ticks", json={"viewers": i}) for i in range(200))
        return await asyncio.gather(*posts)

    before = scripts_run()
    answers = [(ok(reply)["channel"], ok(reply)["viewers"]) for reply in api.run(send_all())]
    assert answers == [(f"c{i}", i) for i in range(200)]
    assert scripts_run() - before < 50


def test_the_decision_says_stop_until_the_break_ends_or_is_claimed(api, news):
    news.plan_eager(min_gap_seconds=100)
    first = news.tick(0)
    assert news.tick(30)["reason"] == "gap"
    assert news.read("/decision")["break"] == first["break"]
    api.now = START + 60
    polled = news.read("/decision")
    assert (polled["reason"], polled["last_break_id"]) == ("gap", first["break"]["id"])

    second = news.tick(100)
    assert news.read("/decision") == second
    ok(news.report(second["break"], "claimed"))
    assert news.read("/decision")["action"] == "continue"


def test_reading_an_unknown_channel_creates_nothing(api):
    for part in ("", "/decision", "/broadcast", "/broadcasts", "/breaks", "/history"):
        refused(api.get(f"/v1/channels/nobody{part}"), 404, "channel")
    assert ok(api.get("/v1/channels"))["channels"] == []
