"""Series as charts and time-series databases save them."""

import json

import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import COUNTS, ROWS, TIMES, assert_is_sample, counts_by_channel

ISO = [time.isoformat() for time in TIMES]
UNIX = [int(time.timestamp()) for time in TIMES]
MADE = "2025-03-15T09:00:00Z"
FEW = [40] * 8
BOTH = {"North": COUNTS, "South": FEW}


def pairs(counts=COUNTS):
    return [[at * 1000, count] for at, count in zip(UNIX, counts, strict=True)]


def objects(time="t", count="v", counts=COUNTS):
    return [{time: at, count: n} for at, n in zip(ISO, counts, strict=True)]


def each(make):
    return [make(name, counts) for name, counts in BOTH.items()]


ONE_CHANNEL = [
    {"points": pairs()},
    {"data": objects()},
    {"data": objects("recorded_at", "viewers")},
    {"data": objects("x", "y")},
    {"viewers": 12, "peak_viewers": 99_999, "history": objects("at", "viewers")},
    {"peak_viewers": 99_999, "samples": pairs()},
    {"t": UNIX, "v": COUNTS},
    {"x": ISO, "y": COUNTS},
    {"labels": ISO, "data": COUNTS},
    {"chart": {"times": ISO, "values": COUNTS}},
    {"zeiten": ISO, "zuschauer": COUNTS, "tags": ["a", "b"]},
    {"timestamps": UNIX, "metrics": {"viewers": COUNTS, "followers": FEW}},
    {"data": [UNIX, COUNTS]},
    {"date": ISO[0][:10], "data": [{"time": f"{at:%R}", "viewers": n} for at, n in ROWS]},
    {"data": [["time", *ISO], ["viewers", *COUNTS]]},
    {
        "data": [
            row | {"raids": objects("time", "viewers", FEW)} for row in objects("time", "viewers")
        ]
    },
    {"data": [{"time": at, "stats": {"viewers": n}, "mods": [{"name": "x"}]} for at, n in pairs()]},
    {"data": [{"time": at, "items": [{"publishedAt": MADE, "viewers": n}]} for at, n in pairs()]},
    {"start": UNIX[0], "step": 60, "values": COUNTS},
    {"start_time": ISO[0], "interval_minutes": 1, "viewers": COUNTS},
    {"viewers": pairs(), "followers": pairs(FEW), "peak_viewers": pairs(FEW)},
    {"viewers": dict(zip(ISO, COUNTS, strict=True)), "likes": dict.fromkeys(ISO, 3)},
    {"series": [{"name": "Chatters", "data": pairs(FEW)}, {"name": "Viewers", "data": pairs()}]},
    {
        "labels": ISO,
        "datasets": [{"label": "Max viewers", "data": FEW}, {"label": "Viewers", "data": COUNTS}],
    },
    {"columnHeaders": [{"name": "time"}, {"name": "viewers"}], "rows": pairs()},
    {"columns": ["viewers"], "index": ISO, "data": [[count] for count in COUNTS]},
    {"top_games": [{"game": "chess", "hours": 3}], "minutes": objects("at", "viewers")},
    dict(zip(ISO, COUNTS, strict=True)),
]
TWO_CHANNELS = [
    {"series": each(lambda name, n: {"name": name, "points": pairs(n)})},
    {"series": each(lambda name, n: {"id": name, "updated_at": MADE, "data": objects(counts=n)})},
    {"series": each(lambda name, n: {"target": name, "datapoints": [p[::-1] for p in pairs(n)]})},
    {"data": each(lambda name, n: {"name": name, "x": ISO, "y": n})},
    {
        "MetricDataResults": each(
            lambda name, n: {"Id": "m", "Label": name, "Timestamps": ISO, "Values": n}
        )
    },
    {"labels": ISO, "datasets": each(lambda name, n: {"label": name, "data": n})},
    {"xAxis": {"data": ISO}, "series": each(lambda name, n: {"name": name, "data": n})},
    {"channels": {name: pairs(n) for name, n in BOTH.items()}},
    {name: {"t": UNIX, "v": n} for name, n in BOTH.items()},
    {name: {"viewers": pairs(n), "chatters": pairs(FEW)} for name, n in BOTH.items()},
    {
        "items": each(
            lambda name, n: {
                "name": name,
                "series": [
                    {"name": "likes", "data": pairs(FEW)},
                    {"name": "viewers", "data": pairs(n)},
                ],
            }
        )
    },
    {
        "results": [
            {
                "series": each(
                    lambda name, n: {
                        "name": "stats",
                        "tags": {"channel": name},
                        "columns": ["time", "mean"],
                        "values": pairs(n),
                    }
                )
            }
        ]
    },
    {
        "frames": each(
            lambda name, n: {
                "schema": {
                    "fields": [{"name": "Time"}, {"name": "Value", "labels": {"channel": name}}]
                },
                "data": {"values": [UNIX, n]},
            }
        )
    },
    {
        "polls": [
            {
                "fetched_at": at,
                "data": each(
                    lambda name, n, i=i: {
                        "user_login": name,
                        "viewer_count": n[i],
                        "started_at": ISO[0],
                    }
                ),
            }
            for i, at in enumerate(ISO)
        ]
    },
]
stamped = pytest.mark.parametrize(
    "stamp", [{}, {"generated_at": MADE}, {"timestamp": MADE}], ids=str
)


@stamped
@pytest.mark.parametrize("document", ONE_CHANNEL)
def test_one_series(read, document, stamp):
    assert_is_sample(read(json.dumps(stamp | document)))


@stamped
@pytest.mark.parametrize("document", TWO_CHANNELS)
def test_named_series_are_channels(read, document, stamp):
    history = read(json.dumps(stamp | document))
    assert counts_by_channel(history) == BOTH
    assert [each.times.tolist() for each in history.recordings] == [UNIX, UNIX]


@pytest.mark.parametrize(
    "content",
    [
        json.dumps({"generated_at": MADE, "viewers": COUNTS[:3]}),
        json.dumps({"time": MADE, "rows": [{"viewers": count} for count in COUNTS[:3]]}),
        f"exported_at,viewers\n{MADE},5\n{MADE},6\n{MADE},7\n",
    ],
    ids=range(3),
)
def test_a_documents_time_does_not_date_counts_that_have_none(read, content):
    with pytest.raises(InvalidError, match=r"no column holds times|every row has the same time"):
        read(content)


def test_a_series_that_is_left_out_is_named(read):
    history = read(json.dumps({"raids": objects(counts=FEW), "samples": objects()}))
    assert_is_sample(history)
    assert "not 'raids'" in history.notes[0]
