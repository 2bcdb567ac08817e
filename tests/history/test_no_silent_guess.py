"""Layouts that could be misread: each is read rightly, or gets a question whose answer works."""

import json
from datetime import timedelta

import numpy as np
import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import COUNTS, ROWS, START, assert_is_sample, counts_by_channel, lines

FIRST = START.isoformat()
SIDE = [40, 44, 39, 51, 47, 42, 58, 45]
SUMS = [main + side for main, side in zip(COUNTS, SIDE, strict=True)]


def minutes(history):
    return [((each.times - START.timestamp()) / 60).tolist() for each in history.recordings]


def side_by_side(header, **channels):
    rows = [
        f"{time:%F %T},{name},{counts[place]}"
        for place, (time, _) in enumerate(ROWS)
        for name, counts in channels.items()
    ]
    return "\n".join([header, *rows])


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("text", ["Tin Roof 3:45", "Part: 2", "INFO", "viewers"])
@pytest.mark.parametrize("title", ["# Exported 2025-03-15 09:00", "From 20:05\nTo 20:12\n"])
def test_free_text_does_not_make_a_table_a_log(read, title, text, separator):
    content = lines(f"{{t:%F %T}},{{n}},128,{text}", f"{title}\ntime,listeners,bitrate,playing")
    assert_is_sample(read(content.replace(",", separator)))


def test_a_table_with_no_header_and_a_length_in_its_text_asks(read):
    content = lines("{t:%F %T},{n},128,Tin Roof 3:45", "")
    with pytest.raises(InvalidError, match="--viewers-column 2"):
        read(content)
    assert_is_sample(read(content, viewers_column=("2",)))


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("Total", SUMS),
        ("Yhteensä", SUMS),
        ("All channels", [each + 30 for each in SUMS]),
        ("Average", [each // 2 for each in SUMS]),
    ],
)
def test_a_series_that_sums_up_the_others_is_left_out(read, name, counts):
    content = side_by_side("time,channel,viewers", main=COUNTS, side=SIDE, **{name: counts})
    history = read(content)
    assert counts_by_channel(history) == {"main": COUNTS, "side": SIDE}
    assert any(name in note and "left out" in note for note in history.notes)
    assert counts_by_channel(read(content, channel=name)) == {name: counts}


def test_a_channel_that_is_only_called_total_stays(read):
    history = read(side_by_side("time,channel,viewers", main=COUNTS, **{"Total War": SIDE}))
    assert counts_by_channel(history) == {"main": COUNTS, "Total War": SIDE}


BEGUN = [START - timedelta(minutes=each) for each in (143, 61, 340, 75, 233, 28, 1207, 479)]
STREAMS = [
    {"id": 70 + place, "who": f"name{place}", "n": 4000 // (place + 1), "t": f"{time:%FT%TZ}"}
    for place, time in enumerate(BEGUN)
]


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("user_login,viewer_count,started_at", "{who},{n},{t}"),
        ("channel,viewers,time", "{who},{n}," + FIRST),
        ("creator,viewers,started_at", "{who},{n},{t}"),
        ("tekijä,katsojat,alkoi", "{who},{n},{t}"),
        ("stream_id,average viewers,date", "{id},{n},{t}"),
    ],
)
def test_a_list_of_streams_is_no_history(read, header, template):
    with pytest.raises(InvalidError, match=r"list of streams.*not a history"):
        read("\n".join([header, *(template.format(**each) for each in STREAMS)]))


def test_a_history_that_resembles_a_list_can_still_be_read(read):
    assert_is_sample(read(lines("{iso},{n}", "interval_start,viewers")))
    songs = lines("{iso},song {t.minute},{n}", "time,name,listeners")
    with pytest.raises(InvalidError, match="--channel-column none"):
        read(songs)
    assert_is_sample(read(songs, channel_column="none"))


@pytest.mark.parametrize(
    "document",
    [
        {"interval": 60, "data": {"concurrentViewers": COUNTS, "likeCount": SIDE}},
        {"step": "1m", "viewers": COUNTS},
        {"resolution": "PT1M", "values": COUNTS},
        {"meta": {"interval_ms": 60_000}, "data": [{"viewers": each} for each in COUNTS]},
        {"pointInterval": 60_000, "series": [{"name": "news", "data": COUNTS}]},
        {"step_minutes": 1, "viewers": COUNTS},
    ],
    ids=range(6),
)
def test_counts_with_a_step(read, document):
    with pytest.raises(InvalidError, match="Give --first-time"):
        read(json.dumps(document))
    assert_is_sample(read(json.dumps(document), first_time=FIRST))
    assert_is_sample(read(json.dumps(document | {"start": f"{START:%F %T}"})))


def test_each_series_counts_its_own_steps(read):
    series = [{"name": "main", "data": COUNTS}, {"name": "side", "data": SIDE}]
    history = read(json.dumps({"start": FIRST, "interval": 60, "series": series}))
    assert minutes(history) == [list(range(8))] * 2


def test_a_step_with_no_unit_is_noted_and_can_be_corrected(read):
    content = json.dumps({"start": FIRST, "interval": 1, "viewers": COUNTS})
    assert "was read as 1 s; --step-seconds" in read(content).notes[0]
    assert_is_sample(read(content, step_seconds=60))


@pytest.mark.parametrize("content", [lines("{n}", "viewers"), json.dumps({"viewers": COUNTS})])
def test_counts_alone_need_a_start_and_a_step(read, content):
    with pytest.raises(InvalidError, match="Give --first-time and --step-seconds"):
        read(content, first_time=FIRST)
    assert_is_sample(read(content, first_time=FIRST, step_seconds=60))


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("minute,viewers", "{at},{n}"),
        ("elapsed,viewers", "0:0{at}:00,{n}"),
        ("time,viewers", "20:0{at},{n}"),
        ("stream_id,minute,viewers", "{show},{at},{n}"),
    ],
)
def test_time_that_starts_again_is_another_broadcast(read, header, template, newest_first):
    rows = [template.format(at=i % 5, show=i // 5, n=n) for i, n in enumerate(COUNTS)]
    history = read("\n".join([header, *rows[:: -1 if newest_first else 1]]), first_time=FIRST)
    assert minutes(history) == [[0, 1, 2, 3, 4], [1440, 1441, 1442]]
    assert np.concatenate([each.viewers for each in history.recordings]).tolist() == COUNTS
    assert "starts again 1 time" in " ".join(history.notes)


def test_another_channel_or_a_swapped_row_is_no_restart(read):
    rows = [f"{name},{at},50" for name in "ab" for at in (0, 1, 3, 2, 4, 5)]
    history = read("\n".join(["channel,minute,viewers", *rows]), first_time=FIRST)
    assert minutes(history) == [list(range(6))] * 2


DAYS = {"2025-03-14": [42, 57, 81], "2025-03-15": [39, 61, 90]}
HOURS = ["18:00", "19:00", "20:00"]
BY_DAY = "\n2025-03-14,42,57,81\n2025-03-15,39,61,90"
CELLS = [(day, 18 + i, n) for day, counts in DAYS.items() for i, n in enumerate(counts)]
NESTED = {day: dict(zip(HOURS, counts, strict=True)) for day, counts in DAYS.items()}


@pytest.mark.parametrize(
    "content",
    [
        "date,18:00,19:00,20:00" + BY_DAY,
        "Viewers by hour\n\n,18:00,19:00,20:00" + BY_DAY + "\nTotal,81,118,171",
        "day,18,19,20" + BY_DAY,
        "date,18:00-19:00,19:00-20:00,20:00-21:00" + BY_DAY,
        "Datum,18h,19h,20h" + BY_DAY,
        "date,6 PM,7 PM,8 PM" + BY_DAY,
        "date,18:00,19:00,20:00,Average viewers\n2025-03-14,42,57,81,60\n2025-03-15,39,61,90,63",
        "time,2025-03-14,2025-03-15\n18:00,42,39\n19:00,57,61\n20:00,81,90",
        "hour,2025-03-14,2025-03-15\n18,42,39\n19,57,61\n20,81,90",
        "channel," + ",".join(f"{d} {h}:00" for d, h, _ in CELLS) + "\nnews,42,57,81,39,61,90",
        "time," + ",".join(f"{d} {h}:00" for d, h, _ in CELLS) + "\nviewers,42,57,81,39,61,90",
        "date,hour,viewers\n" + "\n".join(f"{d},{h},{n}" for d, h, n in CELLS),
        "year,month,day,hour,viewers\n"
        + "\n".join(f"2025,3,{d[-2:]},{h},{n}" for d, h, n in CELLS),
        "started_at,minute,viewers\n"
        + "\n".join(f"{d} 18:00,{60 * h - 1080},{n}" for d, h, n in CELLS),
        json.dumps(NESTED),
        json.dumps([{"date": day} | hours for day, hours in NESTED.items()]),
    ],
    ids=range(16),
)
def test_a_time_may_be_spread_over_headings_and_columns(read, content):
    recordings = read(content).recordings
    assert np.concatenate([each.viewers for each in recordings]).tolist() == [n for *_, n in CELLS]
    hours = (np.concatenate([each.times for each in recordings]) - START.timestamp()) / 3600
    assert hours == pytest.approx(np.array([18, 19, 20, 42, 43, 44]) - 20 - 5 / 60)


def test_numbered_columns_beside_whole_times_are_not_hours(read):
    with pytest.raises(InvalidError, match="several columns could be the viewer counts"):
        read(lines("{iso},{n},40,50", "time,1,2,3"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp950", "gbk"])
def test_chinese_headers(read, encoding):
    rows = side_by_side("時間,頻道名稱,在線人數,新增觀眾", 青山台=COUNTS, 海風台=SIDE).split("\n")
    content = "\n".join([rows[0], *(f"{row},{len(row)}" for row in rows[1:])])
    assert counts_by_channel(read(content.encode(encoding))) == {"青山台": COUNTS, "海風台": SIDE}


def test_a_half_understood_name_does_not_beat_an_unknown_one(read):
    content = lines("{iso},{t.minute},{n}", "aika,uudet katsojat,paikalla")
    with pytest.raises(InvalidError, match=r"several columns.*'uudet katsojat'.*'paikalla'"):
        read(content)
    assert_is_sample(read(content, viewers_column=("paikalla",)))


def test_channels_of_one_size_under_an_unknown_name_are_not_merged(read):
    channels = {"a": COUNTS, "b": [each + 7 for each in COUNTS]}
    assert counts_by_channel(read(side_by_side("time,kanava,viewers", **channels))) == channels
    unsure = side_by_side("time,kanava,arvo", **channels)
    with pytest.raises(InvalidError, match="--channel-column 2"):
        read(unsure)
    assert counts_by_channel(read(unsure, channel_column="2")) == channels


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("time,viewers,cpm", "{iso},{n},12.5"),
        ("time,Evening show,Price (USD)", "{iso},{n},$12.50"),
        ("Zeit;Zuschauer;TKP", "{iso};{n};12,50 €"),
        ("", '{{"at": {unix}, "viewers": {n}, "cpm": 12.5}}'),
    ],
)
def test_a_price_column(read, header, template):
    assert_is_sample(history := read(lines(template, header)))
    assert history.recordings[0].prices.tolist() == [12.5] * 8
    assert read(lines(template, header), price_column="none").recordings[0].prices is None


def test_a_missing_or_bad_price_loses_no_count(read):
    prices = ["8", "", "soon", "-3", "9", "9", "9", "9"]
    rows = [f"{t.isoformat()},{n},{cpm}" for (t, n), cpm in zip(ROWS, prices, strict=True)]
    assert_is_sample(history := read("\n".join(["time,viewers,rate", *rows]), price_column="rate"))
    assert np.isnan(history.recordings[0].prices).tolist() == [False, *[True] * 3, *[False] * 4]
    assert history.notes == ["Ignored 2 unreadable prices, such as 'soon' on line 4."]
