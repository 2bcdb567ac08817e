"""What each release stored still opens whole, and what a later one stored is left alone."""

import json
from contextlib import aclosing
from pathlib import Path

import pytest

from midroll.common.errors import InvalidError
from midroll.model import policy
from midroll.model.policy_files import read_policy
from midroll.schedule import state
from midroll.schedule.settings import Defaults
from midroll.store.events import parse_position
from midroll.store.keys import keys_of
from tests.formats.sample import restore
from tests.support.api import EAGER, START, ok, refused

HERE = Path(__file__).parent


def assert_holds(found, stored, where):
    """Later releases may add fields, and may differ in the last digits."""
    if isinstance(stored, dict):
        for key, value in stored.items():
            assert_holds(found[key], value, f"{where}.{key}")
    elif isinstance(stored, list):
        for place, pair in enumerate(zip(found, stored, strict=True)):
            assert_holds(*pair, f"{where}[{place}]")
    elif isinstance(stored, float):
        assert found == pytest.approx(stored, rel=1e-4, abs=1e-6), where
    else:
        assert found == stored, where


@pytest.fixture(params=sorted(HERE.glob("v*")), ids=lambda path: path.name)
def folder(request):
    return request.param


@pytest.fixture
def sample(folder, api):
    sample = json.loads((folder / "state.json").read_text())
    restore(api, sample["redis"])
    api.now = sample["now"]
    return sample


def test_the_current_formats_have_a_sample():
    assert (HERE / f"v{max(state.FORMAT_VERSION, policy.FORMAT_VERSION)}/state.json").exists()


def test_policy_files_open_whole_with_their_versions(folder, sample):
    assert sample["versions"]
    for name, version in sample["versions"].items():
        path = folder / "policies" / f"{name}.json"
        loaded = read_policy(path)
        assert_holds(loaded.model_dump(), json.loads(path.read_text()), name)
        assert loaded.version == version


def with_true_lift(reply, accrued):
    """Format 2's release gave autopilot's timer only as many ads as autopilot had run."""
    if isinstance(reply, list):
        return [with_true_lift(each, accrued) for each in reply]
    if not isinstance(reply, dict):
        return reply
    mended = {key: with_true_lift(value, accrued) for key, value in reply.items()}
    for holder in (mended, mended.get("autopilot")):
        if holder is mended and mended.get("decided_by") != "autopilot":
            continue
        if isinstance(holder, dict) and "shadow" not in (old := holder["comparison"]):
            ads = accrued[mended["channel"]]
            timer = old["timer_revenue"] / old["timer_ads_run"] * ads
            old |= {"timer_ads_run": round(ads), "timer_revenue": timer, "too_early": ads < 9.5}
            old["lift"] = old["revenue"] / timer - 1
    return mended


def test_channels_read_the_same_and_carry_on(api, sample):
    channels = sample["exchanges"][0]["reply"]["channels"]
    accrued = {
        each["channel"]: each["autopilot"]["ads_accrued"] - 0.5
        for each in channels
        if each.get("autopilot")
    }
    for exchange in sample["exchanges"]:
        request, reply = exchange["request"], with_true_lift(exchange["reply"], accrued)
        assert_holds(ok(api.request(**request)), reply, request["path"])


def test_policies_totals_and_events_are_kept(api, sample):
    for name, version in sample["versions"].items():
        assert ok(api.get(f"/v1/policies/{name}"))["version"] == version
    assert api.run(api.service.states.totals()) == sample["totals"]

    async def statuses():
        feed, found = api.service.events, set()
        first = parse_position(".".join("0" * 17))
        async with aclosing(feed.follow(first, await feed.ends(), "news")) as events:
            async for event in events:
                assert event.kind != "gap"
                found |= {event.entry.status} if event.entry else set()
                if "cancelled" in found:
                    break
        return found

    assert api.run(statuses()) == {"scheduled", "claimed", "aired", "failed", "cancelled"}


def test_state_from_a_newer_release_is_refused_and_never_overwritten(api, news):
    news.plan_eager()
    entry = news.tick(0)["break"]
    key = keys_of(b"news").states
    newer = (state.FORMAT_VERSION + 1).to_bytes(2, "little") + api.redis("HGET", key, "news")[2:]
    api.redis("HSET", key, "news", newer)
    for reply in (
        api.post(f"{news.path}/ticks", {"viewers": 5}),
        api.put(f"{news.path}/broadcast", {}),
        api.delete(f"{news.path}/broadcast"),
        api.put(f"{news.path}/hold", {"seconds": 5}),
        api.post(f"{news.path}/breaks", {}),
        api.get(f"{news.path}/decision"),
        news.report(entry, "claimed"),
    ):
        assert "newer midroll" in refused(reply, 409)
    ticks = [{"channel": name, "viewers": 5} for name in ("news", "other")]
    theirs, other = ok(api.post("/v1/ticks", {"ticks": ticks}))["decisions"]
    assert (theirs["error"]["status"], other["action"]) == (409, "continue")
    api.now = START + 400 * 86400
    api.sweep()
    assert api.redis("HGET", key, "news") == newer


def test_a_policy_file_from_a_newer_release_asks_for_an_upgrade(tmp_path):
    path = tmp_path / "newer.json"
    path.write_text(json.dumps(EAGER | {"format_version": policy.FORMAT_VERSION + 1, "more": 1}))
    with pytest.raises(InvalidError, match="upgrade midroll"):
        read_policy(path)


def test_a_first_release_channel_goes_on_autopilot_in_mid_broadcast(start_api):
    api = start_api(defaults=Defaults(autopilot=True))
    sample = json.loads((HERE / "v1/state.json").read_text())
    restore(api, sample["redis"])
    api.now = sample["now"]
    unplanned, planned = api.channel("unplanned"), api.channel("news")
    for channel in (unplanned, planned):
        channel.tick(1900)
    shown = unplanned.read()
    assert (shown["broadcast"]["id"], shown["broadcast"]["decided_by"]) == ("auto-1", "autopilot")
    assert shown["autopilot"]["usual_viewers"] == pytest.approx(100, rel=0.15)
    assert planned.read("/broadcast")["decided_by"] == "plan"
