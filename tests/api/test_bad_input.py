import csv
import io

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.api import EAGER, ok, refused

TICKS = "/v1/channels/news/ticks"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        *((f'{{"viewers": {value}}}', "viewers") for value in ("NaN", "Infinity", "1e999", "true")),
        *((f'{{"viewers": {value}}}', "viewers") for value in ("-2", "-0.5", "[1]", "9" * 400)),
        *((f'{{"viewers": "{text}"}}', "viewers") for text in ("nan", "inf", "many", "")),
        *((f'{{"viewers": 1, "at": {value}}}', "at") for value in ("true", "-5", "NaN", "1e30")),
        *((f'{{"viewers": 1, "at": "{text}"}}', "at") for text in ("2026-03-01T20:00:00", "noon")),
        ('{"viewers": 1, "time": 5}', "time"),
        ('{"viewers": 1, "channel": "sport"}', "channel"),
        ("{}", "viewers"),
        *((body, None) for body in ("", "[]", "viewers=5", b"\xff\xfe\x00", '{"\\ud800": 1}')),
        pytest.param("[" * 50_000, None, id="deep"),
    ],
)
def test_a_bad_tick_names_its_field_and_changes_nothing(api, body, field):
    refused(api.post(TICKS, content=body), 422, field)
    assert ok(api.get("/v1/channels"))["channels"] == []


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ('{"ads": true}', "ads"),
        ('{"ads": -1}', "ads"),
        ('{"ads": 1.5}', "ads"),
        ('{"ads": 1001}', "ads"),
        ('{"adds": 2}', "adds"),
        ('{"duration_seconds": NaN}', "duration_seconds"),
        ('{"duration_seconds": 2678401}', "duration_seconds"),
        ('{"cpm": Infinity}', "cpm"),
        ('{"end": "soon"}', "end"),
        ('{"starts_at": "tonight"}', "starts_at"),
        ('{"starts_at": false}', "starts_at"),
        ('{"id": ""}', "id"),
        ("", None),
        ("null", None),
    ],
)
@pytest.mark.parametrize("method", ["PUT", "PATCH"])
def test_a_bad_plan_names_its_field_and_changes_nothing(api, news, method, body, field):
    before = news.plan(ads=2)
    refused(api.request(method, "/v1/channels/news/broadcast", content=body), 422, field)
    assert news.read("/broadcast") == before


def test_unknown_names_and_routes_get_problem_documents(api, news):
    assert "paper-toy" in refused(api.put(f"{news.path}/broadcast", {"policy": "x"}), 404, "policy")
    refused(api.get("/v1/nothing"), 404)
    refused(api.get(TICKS), 405)
    assert "takes DELETE, GET, PATCH, PUT" in refused(api.post(f"{news.path}/settings", {}), 405)
    assert "no such field" in refused(api.post(TICKS, {"viewer": 5}), 422, "viewer")
    refused(api.get("/v1/channels?limit=0"), 422, "limit")
    news.tick(0)
    refused(api.get(f"{news.path}/breaks?cursor=!"), 422, "cursor")
    refused(api.get("/v1/events", headers={"Last-Event-ID": "7"}), 422, "Last-Event-ID")


@pytest.mark.parametrize("name", ["", "a%2Fb", "x" * 129, "a%0Ab", "a%00", "%FF", "%E2%80%AEa"])
def test_a_bad_channel_name_is_refused(api, name):
    refused(api.post(f"/v1/channels/{name}/ticks", {"viewers": 1}), 422, "channel")


def test_sizes_have_limits_above_real_use(api):
    tick = {"channel": "news", "viewers": 1}
    assert "10,000" in refused(api.post("/v1/ticks", {"ticks": [tick] * 10_001}), 413, "ticks")
    refused(api.post("/v1/ticks", content=b" " * (8 * 2**20 + 1)), 413)
    refused(api.post(TICKS, content=b" " * (2**16 + 1)), 413)
    deep = EAGER | {"notes": {"a": [[[[[[[[[[[[[[[[[1]]]]]]]]]]]]]]]]]}}
    assert "16 levels" in refused(api.put("/v1/policies/deep", deep), 422)
    wide = EAGER | {"transition": [[1 / 65] * 65] * 65}
    assert "64" in refused(api.put("/v1/policies/wide", wide), 422)
    month = {"duration_seconds": 31 * 86400}  # room for the ads, so that only their number is wrong
    refused(api.put("/v1/channels/long/broadcast", month | {"ads": 1001}), 422, "ads")
    assert api.channel("long").plan(ads=1000, **month)["ads"] == 1000

    many = [{"channel": f"c{i}", "viewers": i} for i in range(10_000)]
    decisions = ok(api.post("/v1/ticks", {"ticks": many}))["decisions"]
    assert [decision["viewers"] for decision in decisions] == list(range(10_000))


def test_a_body_of_unstated_length_is_cut_off_at_the_limit(api):
    sent = []

    async def endless():
        for _ in range(1000):
            sent.append(1)
            yield b" " * 1024

    refused(api.post(TICKS, content=endless()), 413)
    assert len(sent) == 65


@pytest.mark.parametrize(
    "name", ["=SUM(A1)", 'a"},x="\\', "{tag}:*", "<b>ニュース 📺", "a,b %41", "کم\u200cکم"]
)
def test_a_channel_name_stays_text(api, name):
    channel = api.channel(name)
    channel.plan_eager(id="+1")
    assert channel.tick(0)["break"]["channel"] == name
    assert [listed["channel"] for listed in ok(api.get("/v1/channels"))["channels"]] == [name]
    families = text_string_to_metric_families(api.get("/metrics").text)
    assert {s.labels.get("channel") for family in families for s in family.samples} == {name, None}
    (row,) = csv.DictReader(io.StringIO(api.get(f"{channel.path}/history?format=csv").text))
    assert row["channel"] == (f"'{name}" if name[0] == "=" else name)
    assert row["broadcast"] == "'+1"
