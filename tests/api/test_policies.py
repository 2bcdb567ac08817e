import json

import pytest

from midroll.store import keys
from midroll.store.retention import Retention
from tests.support.api import EAGER, PICKY, START, ok, refused


def version(api, name):
    return ok(api.get(f"/v1/policies/{name}"))["version"]


def test_shipped_policies_are_listed_in_pages(api):
    first = ok(api.get("/v1/policies?limit=3"))
    rest = ok(api.get(f"/v1/policies?cursor={first['next_cursor']}"))
    names = [policy["name"] for policy in first["policies"] + rest["policies"]]
    assert names == ["autopilot", "default", "paper-toy", "paper-twitch", "paper-youtube"]
    assert rest["next_cursor"] is None


def test_the_version_is_a_hash_of_the_content_alone(api):
    read = ok(api.get("/v1/policies/default"))
    shuffled = json.dumps(dict(reversed(read.items())), indent=7)
    assert ok(api.put("/v1/policies/copy", content=shuffled))["version"] == read["version"]
    assert (
        ok(api.put("/v1/policies/copy", read | {"tick_seconds": 30}))["version"] != read["version"]
    )


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"transition": [[0.9, 0.3], [0.2, 0.8]]}, "transition[0]"),
        ({"transition": [[1.1, -0.1], [0.2, 0.8]]}, "transition[0][0]"),
        ({"transition": [[1], [0.2, 0.8]]}, "transition[0]"),
        ({"emission": {"kind": "poisson", "means": [1, float("nan")]}}, "emission.means[1]"),
        ({"emission": {"kind": "poisson", "means": [1]}}, "emission"),
        ({"emission": {"kind": "normal"}}, "emission"),
        ({"reward": [True, 1]}, "reward[0]"),
        ({"thresholds": [{"weights": [1], "offset": 0}]}, "thresholds[0].weights"),
        ({"format_version": 2}, "format_version"),
    ],
)
def test_a_bad_policy_names_its_field_and_the_last_good_one_stays(api, change, field):
    good = ok(api.put("/v1/policies/mine", EAGER))["version"]
    refused(api.put("/v1/policies/mine", content=json.dumps(EAGER | change)), 422, field)
    assert version(api, "mine") == good


def test_a_broadcast_keeps_its_version_until_it_renews_or_is_edited(api):
    renewing, edited = api.channel("renewing"), api.channel("edited")
    old = renewing.plan_eager(repeat=True, duration_seconds=1000, ads=1)["policy_version"]
    edited.plan_eager()
    belief = edited.tick(0, 120)["belief"]
    renewing.tick(0)
    new = ok(api.put("/v1/policies/test", PICKY))["version"]
    assert [renewing.tick(at)["policy_version"] for at in (999, 1000)] == [old, new]
    assert edited.read("/decision")["policy_version"] == old
    assert ok(api.patch(f"{edited.path}/broadcast", {}))["policy_version"] == new
    assert edited.read("/decision")["belief"] == belief  # the model itself is the same


def test_switching_to_another_model_restarts_the_belief(api, news):
    news.plan_eager(id="a long name for this broadcast")
    news.tick(0)
    ok(api.patch(f"{news.path}/broadcast", {"policy": "paper-youtube"}))
    assert len(news.tick(60, 102)["belief"]) == 5
    assert news.read("/broadcast")["id"] == "a long name for this broadcast"


def test_a_name_means_its_latest_load(start_api, tmp_path, caplog):
    file = tmp_path / "default.json"
    file.write_text(json.dumps(EAGER))
    api = start_api(policies=tmp_path)
    from_file = version(api, "default")
    assert version(start_api(), "default") == from_file  # shipped never overrides a user's

    put = ok(api.put("/v1/policies/default", PICKY))["version"]
    file.write_text(json.dumps(EAGER, indent=1))
    assert version(api, "default") == version(start_api(policies=tmp_path), "default") == put

    file.write_text(json.dumps(EAGER | {"description": "edited"}))
    edited = version(api, "default")
    assert edited not in (from_file, put)

    file.write_text("{ half a file")
    assert version(api, "default") == version(start_api(policies=tmp_path), "default") == edited
    assert "default.json" in caplog.text


def test_a_replaced_version_expires_only_once_nothing_uses_it(start_api):
    api = start_api(retention=Retention(idle_days=100))
    api.channel().plan_eager()
    (used,) = map(int, api.redis("HVALS", keys.POLICY_NAMES))
    versions = [used]
    for policy in (PICKY, PICKY | {"description": "current"}):
        ok(api.put("/v1/policies/test", policy))
        versions += map(int, api.redis("HVALS", keys.POLICY_NAMES))
    api.sweep()

    def kept_on(day):
        api.run_until(START + day * 86400)
        return [api.redis("EXISTS", keys.policy_version(key)) for key in versions]

    assert kept_on(89) == [1, 1, 1]
    assert kept_on(91) == [1, 0, 1]
    assert kept_on(101) == [1, 0, 1]  # the channel is forgotten
    assert kept_on(192) == [0, 0, 1]


def test_a_broadcast_whose_policy_is_lost_keeps_its_budget(start_api):
    first = start_api()
    first.channel().plan_eager()
    first.channel().tick(0)
    (key,) = map(int, first.redis("HVALS", keys.POLICY_NAMES))
    first.redis("DEL", keys.policy_version(key))
    decision = start_api().channel().tick(60)
    assert decision.items() >= {"policy": "default", "ads_remaining": 2, "reason": "gap"}.items()
