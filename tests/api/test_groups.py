"""Many channels' settings at once, and the channel list's filters."""

import pytest

from midroll.engine import finding
from tests.support.api import START, ok, refused

HOUR = 3600


def edit(api, settings, **chosen):
    return ok(api.patch("/v1/settings", {"settings": settings, **chosen}))


def listed(api, **query):
    """Channels by name from every page, whose totals are checked."""
    found, totals = {}, set()
    while True:
        page = ok(api.get("/v1/channels", params=query))
        found |= {channel["channel"]: channel for channel in page["channels"]}
        totals.add(page["total"])
        if not page["next_cursor"]:
            break
        query["cursor"] = page["next_cursor"]
    assert totals == ({None} if query.keys() - {"cursor", "limit"} == {"q"} else {len(found)})
    return found


def troubles(api, **query):
    return {name: row["trouble"] for name, row in listed(api, troubled=True, **query).items()}


def test_a_group_is_made_edited_renamed_and_left(api):
    names = [f"c{number}" for number in range(7)]
    done = {"changed": 7, "errors": [], "warnings": []}
    assert edit(api, {"group": "north"}, channels=names + names) == done
    edit(api, {"group": "north 2"}, channels=["other"])
    for _ in range(2):
        assert edit(api, {"cpm": 12}, group="north") == done
    assert [api.channel(name).read("/settings")["cpm"] for name in ("c3", "other")] == [12, 10]
    edit(api, {"group": "süd"}, group="north")
    assert listed(api, group="north") == {}
    ok(api.delete("/v1/channels/c0"))
    ok(api.delete("/v1/channels/c1/settings"))
    found = listed(api, group="süd", limit=2)
    assert (list(found), found["c2"]["group"]) == (names[2:], "süd")
    assert list(listed(api, group="süd", q="C4")) == ["c4"]
    assert len(listed(api, limit=3)) == 7
    nobody = edit(api, {"cpm": 1}, group="north")
    assert (nobody["changed"], "No channel is in" in nobody["warnings"][0]) == (0, True)


def test_channels_that_refuse_are_named_and_the_others_change(api):
    edit(api, {"ads_per_hour": 4, "max_gap_seconds": 1000}, channels=["strict"])
    reply = edit(api, {"ads_per_hour": 2}, channels=["a", "strict", "a/b", "z"])
    assert reply["changed"] == 2
    assert [(row["channel"], row["error"]["field"]) for row in reply["errors"]] == [
        ("strict", "max_gap_seconds"),
        ("a/b", "channel"),
    ]
    paces = [api.channel(name).read("/settings")["ads_per_hour"] for name in ("a", "strict", "z")]
    assert paces == [2, 4, 2]


def test_what_a_change_costs_is_said_for_all_its_channels(api):
    edit(api, {"autopilot": True, "ads_per_hour": 4, "warmup_seconds": 0}, channels=["a", "b"])
    for name in "ab":
        api.now = START
        api.channel(name).stops(range(0, 2 * HOUR, 600), 100)
    saved = sum(api.channel(name).read()["autopilot"]["ads_in_bank"] - 1 for name in "ab")
    warnings = edit(api, {"bank_hours": 0.25}, channels=["a", "b"])["warnings"]
    assert saved > 1
    assert f"dropped {saved:.1f} saved ads" in warnings[0]


@pytest.mark.parametrize(
    ("body", "status", "field"),
    [
        ({"settings": {"cpm": 1}}, 422, "channels"),
        ({"settings": {"cpm": 1}, "channels": ["a"], "group": "g"}, 422, "channels"),
        ({"settings": {}, "channels": ["a"]}, 422, "settings"),
        ({"settings": {"cmp": 1}, "channels": ["a"]}, 422, "cmp"),
        ({"settings": {"cpm": -1}, "channels": ["a"]}, 422, "cpm"),
        ({"settings": {"policy": "none"}, "channels": ["a"]}, 404, "policy"),
        ({"settings": {"cpm": 1}, "channels": "a"}, 422, None),
        ({"settings": {"cpm": 1}, "group": ""}, 422, "group"),
        ({"settings": {"cpm": 1}, "channels": ["a"] * 10_001}, 413, "channels"),
    ],
)
def test_a_bad_request_changes_no_channel(api, body, status, field):
    refused(api.patch("/v1/settings", body), status, field)
    assert listed(api) == {}


@pytest.fixture
def mixed(api):
    """Some channels in trouble, among some that only look it, an hour on."""
    for name in ("died", "ended", "emptied", "finished", "replayed"):
        if name == "finished":
            api.channel(name).plan(ads=0, duration_seconds=60, end="firm")
        if name == "replayed":
            api.channel(name).plan(clock="replay")
        api.channel(name).tick(0, 0 if name == "emptied" else 100)
    ok(api.delete("/v1/channels/ended/broadcast"))
    ok(api.put("/v1/channels/relay gone/relay", {"state": "live"}))
    ok(api.put("/v1/channels/no channel/relay", {"state": "live"}))
    ok(api.put("/v1/channels/ended/relay", {"state": "stopped"}))
    api.channel("quiet").tick(HOUR - 400)
    for name in ("fine", "held", "relayed", "relay gone"):
        api.channel(name).tick(HOUR)
    api.channel("held").hold(10 * HOUR)
    for name in ("held", "relayed"):
        ok(api.put(f"/v1/channels/{name}/relay", {"state": "failing"}))
    return {
        **{"died": ["silent"], "held": ["blocked", "relay"], "quiet": ["silent"]},
        **{"relay gone": ["relay"], "relayed": ["relay"]},
    }


def test_troubled_channels_are_listed_with_their_number_and_their_trouble(api, mixed):
    assert troubles(api, limit=2) == mixed
    assert {name: row["trouble"] for name, row in listed(api).items() if row["trouble"]} == mixed
    edit(api, {"group": "north"}, channels=["fine", "quiet", "relayed"])
    assert list(troubles(api, group="north")) == ["quiet", "relayed"]
    assert list(troubles(api, q="RELAY")) == ["relay gone", "relayed"]
    api.channel("died").tick(HOUR + 1)
    assert "died" not in troubles(api)
    api.now += 30 * HOUR
    assert troubles(api) == {}


def test_a_large_service_lists_what_its_sweep_found_less_what_has_recovered(
    api, mixed, monkeypatch
):
    monkeypatch.setattr(finding, "SEARCHED_AFRESH", 0)
    api.sweep()
    monkeypatch.setattr(api.service.states, "scan", None)
    assert troubles(api) == mixed
    api.channel("quiet").tick(HOUR + 1)
    assert troubles(api).keys() == mixed.keys() - {"quiet"}


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("Ñandú", "nandu"),
        ("nandu", "ÑANDÚ"),
        ("Cafe\u0301 TV", "café t"),
        ("Straße", "STRASSE"),
        ("Łódź", "lodz"),
        ("Tromsø", "tromso"),
        ("İzmir", "izmir"),
        ("Ελλάδα", "ελλαδα"),
        ("ガイド", "ｶﾞｲ"),
    ],
)
def test_a_search_folds_case_and_accents(api, name, text):
    edit(api, {"group": "all"}, channels=[name, "カイト"])
    assert list(listed(api, q=text)) == list(listed(api, q=text, group="all")) == [name]
