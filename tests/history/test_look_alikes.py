"""Columns and series that only resemble the count."""

import json

import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import COUNTS, ROWS, assert_is_sample, counts_by_channel, lines


@pytest.mark.parametrize(
    ("count", "others"),
    [
        ("Average Viewers", "Follows,Hosts and Raids Viewers (%),Max Viewers,Unique Viewers"),
        ("Average Viewers", "Live Views,New Followers,Chatters,Ad Breaks"),
        ("Avg. viewers", "Viewer share,Viewers gained,Viewer minutes,Total viewers"),
        ("Concurrent viewers", "Average concurrent viewers,Peak concurrent viewers"),
        ("viewers", "viewers_pct,viewers_min,mobile_viewers,maxviewers"),
        ("listeners", "listener_peak,max_listeners"),
        ("value", "peak_viewers,viewer_retention"),
        ("Espectadores simultâneos na transmissão", "Média de espectadores simultâneos,Reações"),
        ("Promedio de espectadores", "Máximo de espectadores,Espectadores únicos,Seguidores"),
        ("Durchschnittliche Zuschauerzahl", "Höchstzuschauerzahl,Zuschaueranteil,Zuschauer gesamt"),
        ("Gleichzeitige Zuschauer", "Max. Zuschauer,Chatnachrichten"),
        ("Spectateurs simultanés", "Pic de spectateurs,Part des spectateurs"),
        ("Spettatori simultanei", "Picco di spettatori,Spettatori unici"),
        ("Среднее число зрителей", "Максимум зрителей,Доля зрителей"),
        ("同時視聴者数", "最大同時視聴者数,累計視聴者数,平均視聴者数"),
        ("평균 시청자 수", "최고 시청자 수,누적 시청자"),
    ],
)
def test_the_count_is_found_among_its_look_alikes(read, count, others):
    history = read(
        lines("{iso}" + ",7" * len(others.split(",")) + ",{n}", f"Date,{others},{count}")
    )
    assert_is_sample(history)
    assert history.report.layout["viewers_column"] == count


@pytest.mark.parametrize(
    "name",
    [
        "Viewers (%)",
        "viewer_share",
        "Unique Viewers",
        "Viewer hours",
        "cumulative_viewers",
        "Anteil",
    ],
)
def test_a_share_or_a_sum_over_time_is_refused(read, name):
    with pytest.raises(InvalidError, match="no column holds viewer counts"):
        read(lines("{iso},{n}", f"time,{name}"))


def test_a_total_is_refused_if_it_only_grows(read):
    rising = [(time, count) for (time, _), count in zip(ROWS, sorted(COUNTS), strict=True)]
    with pytest.raises(InvalidError, match="sum over time"):
        read(lines("{iso},{n}", "time,total_viewers", rising))


PAIRS = [[int(time.timestamp()), count] for time, count in ROWS]
MATRIX = [{"metric": {"__name__": "peak_viewers"}, "values": PAIRS}]


@pytest.mark.parametrize(
    "content",
    [
        lines("{iso},{n}", "time,peak_viewers"),
        lines("{iso},peak_viewers,{n}", "time,metric,value"),
        lines("{iso} peak_viewers={n}", ""),
        json.dumps({"peak_viewers": PAIRS}),
        json.dumps([{"target": "peak_viewers", "datapoints": PAIRS}]),
        json.dumps({"data": {"resultType": "matrix", "result": MATRIX}}),
    ],
    ids=range(6),
)
def test_a_maximum_stands_in_only_with_a_note(read, content):
    assert_is_sample(history := read(content))
    assert "'peak_viewers', which seems to be a maximum" in " ".join(history.notes)


@pytest.mark.parametrize(
    "name",
    ["Average Viewers", "Viewers from Norway", "Real-time viewers", "New York", "total_listeners"],
)
def test_any_name_but_the_counts_own_gets_a_note(read, name):
    assert name in read(lines("{iso},{n}", f"time,{name}")).notes[0]


def test_one_row_for_each_measure(read):
    template = "{iso},news,followers,9\n{iso},news,peak viewers,99999\n{iso},news,viewers,{n}"
    history = read(lines(template, "time,channel,name,value"))
    assert counts_by_channel(history) == {"news": COUNTS}
    assert [(each.reason, each.rows) for each in history.report.skipped] == [
        ("another measure", 16)
    ]


@pytest.mark.parametrize("key", ["v", "cur", "avg"])
def test_a_short_key_does_not_name_the_channel(read, key):
    content = json.dumps([{"time": at, key: n, "c": 5} for at, n in PAIRS])
    assert counts_by_channel(read(content, viewers_column=(key,))) == {"counts": COUNTS}
