"""`POST /v1/ticks` takes what pipelines send."""

import gzip
import json
import tracemalloc

import pytest

from midroll.api.tick_parsing import parse_batch
from midroll.schedule.step import LAST_COUNT
from tests.support.api import START, ok, refused

TICKS = [{"channel": name, "viewers": n, "at": START} for n, name in enumerate(["a", "b, ]", "ç"])]
GZIP = {"Content-Encoding": "gzip"}
SHAPES = {
    "wrapped": lambda ticks: json.dumps({"ticks": ticks}),
    "array": json.dumps,
    "indented array": lambda ticks: "\n" * 100 + json.dumps(ticks, indent=2),
    "lines": lambda ticks: "\n".join(map(json.dumps, ticks)),
    "Windows lines": lambda ticks: "\ufeff" + "".join(f"{json.dumps(t)}\r\n\r\n" for t in ticks),
}
shapes = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def post(api, body, **options):
    return api.post("/v1/ticks", content=body, **options)


def outline(reply):
    decisions = ok(reply)["decisions"]
    return [d["error"]["field"] if "error" in d else d["viewers"] for d in decisions]


@shapes
@pytest.mark.parametrize("packed", [False, True])
def test_every_shape_gets_the_same_decisions(api, shape, packed):
    body = shape(TICKS).encode()
    reply = post(api, gzip.compress(body), headers=GZIP) if packed else post(api, body)
    assert outline(reply) == [0, 1, 2]
    assert ok(reply) == ok(api.post("/v1/ticks", {"ticks": TICKS}))


@shapes
def test_a_bad_tick_gets_an_error_in_its_place_and_a_line_in_the_log(api, shape, caplog):
    good = TICKS[1]
    ticks = [{"viewers": 1}, good, good | {"viewers": float("nan")}, [], good | {"\ud800": 1}, good]
    for _ in range(2):
        assert outline(post(api, shape(ticks))) == ["channel", 1, "viewers", "ticks", "?", 1]
    (line,) = caplog.messages
    assert "Refused 4" in line
    assert "channel: give a name" in line


@shapes
def test_a_batch_may_be_long_but_not_too_long(api, shape):
    ticks = [{"channel": f"{i:0100}", "viewers": i} for i in range(10_001)]
    assert "10,000" in refused(post(api, shape(ticks)), 413, "ticks")
    assert ok(api.get("/v1/channels"))["channels"] == []
    assert outline(post(api, shape(ticks[:-1]))) == list(range(10_000))


def test_a_line_that_is_cut_short_spoils_no_other(api):
    first, second, third = map(json.dumps, TICKS)
    assert outline(post(api, f"{first}\n{second[:-9]}\n{third}\n")) == [0, "ticks", 2]
    decisions = post(api, f"{first}\n\nnope\n{second}\n{{\n").json()["decisions"]
    assert "on line 3" in decisions[1]["error"]["detail"]
    assert "on line 5" in decisions[3]["error"]["detail"]
    assert outline(post(api, first)) == [0]
    assert outline(post(api, "[]")) == []


@pytest.mark.parametrize(
    "body",
    [
        *("", "7", "{}", "viewers,channel=a value=5", b"\xff\x00\xfe", '{"ticks": 5}'),
        '{"metrics": [{"fields": {"viewers": 5}, "tags": {"channel": "a"}}]}',
        *(json.dumps({"ticks": TICKS})[:-cut] for cut in (1, 2, 9)),
        json.dumps(TICKS) * 2,
        pytest.param("[" * 50_000, id="deep"),
        pytest.param("[[" + "[]," * 10**6 + "[]]]", id="one huge tick"),
    ],
)
def test_any_other_body_is_told_the_shapes_and_changes_nothing(api, body):
    detail = refused(post(api, body), 422, "ticks")
    assert all(shape in detail for shape in ('{"ticks": [...]}', "array", "JSON Lines"))
    assert ok(api.get("/v1/channels"))["channels"] == []


@pytest.mark.parametrize("body", [{"ticks": TICKS, "more": 1}, {"more": 1, "ticks": TICKS}])
def test_a_field_beside_the_ticks_is_named(api, body):
    refused(api.post("/v1/ticks", body), 422, "more")


def test_gzip_needs_no_header_and_may_come_in_several_members(api):
    members = (gzip.compress(f"{json.dumps(tick)}\n".encode()) for tick in TICKS)
    assert outline(post(api, b"".join(members))) == [0, 1, 2]


def test_the_size_limit_applies_after_unpacking(api):
    fits = json.dumps(TICKS).encode().ljust(8 * 2**20)
    assert outline(post(api, gzip.compress(fits), headers=GZIP)) == [0, 1, 2]
    assert "Unpacked" in refused(post(api, gzip.compress(fits + b" "), headers=GZIP), 413)


def test_bad_packing_is_named(api):
    plain = json.dumps(TICKS).encode()
    packed = gzip.compress(plain)
    for body, encoding, fault in (
        (packed[:-5], "gzip", "cut short"),
        (packed[:-8] + bytes(8), "gzip", "damaged"),
        (plain, "gzip", "not gzip"),
        (b"\x28\xb5\x2f\xfd", "zstd", "zstd is not supported"),
    ):
        reply = post(api, body, headers={"Content-Encoding": encoding})
        assert fault in refused(reply, 422, "Content-Encoding")
    assert ok(api.get("/v1/channels"))["channels"] == []


@pytest.mark.parametrize(
    "make",
    [
        lambda: b'{"ticks":[' + b"[]," * 2_790_000 + b"[]]}",
        lambda: b"[" + b'{"channel":"a"},' * 520_000 + b"{}]",
        lambda: b"{}\n" * 2_790_000,
        lambda: gzip.compress(bytes(2**20)) * 500,
    ],
    ids=["empty arrays", "tiny ticks", "empty lines", "gzip"],
)
def test_a_huge_batch_is_refused_without_being_built(api, make):
    body = make()
    tracemalloc.start()
    try:
        refused(post(api, body), 413)
        assert tracemalloc.get_traced_memory()[1] < 32 * 2**20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("odd", "read"), [("7", 7), (None, None), (-1, None), (1e30, "viewers"), (True, "viewers")]
)
def test_an_odd_count_leaves_those_beside_it_alone(api, odd, read):
    ticks = [{"channel": name, "viewers": n} for name, n in zip("abc", [5, odd, 6], strict=True)]
    assert outline(api.post("/v1/ticks", ticks)) == [5, read, 6]


def test_only_an_opportunity_may_leave_out_its_count(api):
    ticks = [{"opportunity": False}, {"opportunity": 1, "viewers": 1}, {"opportunity": None}]
    reply = api.post("/v1/ticks", [tick | {"channel": "a"} for tick in ticks])
    assert outline(reply) == ["viewers", "opportunity", "viewers"]
    pause = {"channel": "a", "opportunity": True}
    body = json.dumps([pause, pause | {"viewers": None}]).encode()
    for spoiled in (body, body[:-1] + b", 7]"):
        _, viewers, opportunity = api.run(parse_batch(spoiled, 0)).ticks.for_rows(None)[1:4]
        assert str(viewers.tolist()) == f"[{LAST_COUNT}, nan]"
        assert opportunity.tolist() == [True, True]


@pytest.mark.parametrize(
    "body",
    [
        b'[{"at":"2026-03-01T19:59:59.123456789Z","channel":"a","viewers":5}]',
        b'[{"at":%d,"channel":"a","viewers":5}]\n' % START,
    ],
    ids=["Vector", "Telegraf"],
)
def test_the_recipes_bodies_are_accepted_in_chunks(api, body):
    async def chunks():
        yield (packed := gzip.compress(body))[:1]
        yield packed[1:]

    assert outline(post(api, chunks(), headers=GZIP | {"Content-Type": "text/plain"})) == [5]
