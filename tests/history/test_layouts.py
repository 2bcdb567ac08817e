import random
from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from midroll.common.errors import InvalidError, MidrollError, NotFoundError
from tests.history.sample import (
    CLEAN,
    COUNTS,
    ROWS,
    START,
    assert_is_sample,
    counts_by_channel,
    lines,
    skipped,
)


def at_minutes(*minutes):
    return [(START + timedelta(minutes=minute), 50) for minute in minutes]


def sizes(history):
    return [(each.broadcast, len(each.times)) for each in history.recordings]


@pytest.mark.parametrize(
    ("header", "template"),
    [
        ("TIMESTAMP , Concurrent Viewers ", "{iso},{n}"),
        ("viewerCount,createdAt", "{n},{iso}"),
        ("Zeit,Zuschauer", "{iso},{n}"),
        ("x,y", "{unix},{n}"),
        ("# time,viewers", "{iso},{n}"),
        ("time,peak_viewers,viewers,followers", "{iso},15000,{n},77"),
        ("time,count,followers", "{iso},{n},77"),
        ("time,Evening show,likes", "{iso},{n},77"),
        (",time,Evening show", "{t.minute},{iso},{n}"),
        ("time,viewers,weather", "{iso},{n},rain{t.minute:b}"),
        ("", "{iso},{n}"),
        ("", "news,{n},{unix}"),
        ("Evening show", "{iso},{n}"),
        ("Evening show\n\ntime,viewers", "{iso},{n}"),
        ("Exported,2025-03-15\nPeak viewers,14500\nTime zone,UTC\ntime,viewers", "{iso},{n}"),
        ("Exported,2025-03-15\nwhen,people\nUTC,persons", "{iso},{n}"),
        ("When,Audience,\ntime,viewers,followers", "{iso},{n},77"),
    ],
)
def test_headers(read, header, template):
    assert_is_sample(read(lines(template, header)))


def test_a_file_with_no_header_keeps_its_first_row_whatever_it_holds(read):
    history = read("2025-03-14T20:04:00Z,offline\n" + lines("{iso},{n}", ""))
    assert skipped(history) == {"offline or unknown count": [1]}


@pytest.mark.parametrize("header", ["time,followers", "time,chat_messages"])
def test_another_figure_is_never_taken_for_viewers(read, header):
    with pytest.raises(InvalidError, match="no column holds viewer counts"):
        read(lines("{iso},{n}", header))


def test_a_column_for_each_channel(read):
    content = lines("{iso},{n},40", "time,Main,Side")
    with pytest.raises(InvalidError, match=r"'Main'.*'Side'.* --viewers-column Main"):
        read(content)
    assert_is_sample(read(content, viewers_column=("main",)))
    assert counts_by_channel(read(content, channel="Main")) == {"Main": COUNTS}
    both = read(content, viewers_column=("Main", "Side"))
    assert counts_by_channel(both) == {"Main": COUNTS, "Side": [40] * 8}


def test_several_numbers_and_no_header(read):
    content = lines("news,{n},900,{iso}", "")
    with pytest.raises(InvalidError, match=r"no header.* --viewers-column 2"):
        read(content)
    assert counts_by_channel(read(content, viewers_column=("2",))) == {"news": COUNTS}
    with pytest.raises(InvalidError, match="no column named '5'"):
        read(content, viewers_column=("5",))


@pytest.mark.parametrize("rooms", [("big", "small"), ("17", "18")])
def test_channels_under_an_unknown_name_are_not_mixed(read, rooms):
    template = f"{{t:%F %R}}:00,{rooms[0]},{{n}}\n{{t:%F %R}}:02,{rooms[1]},40"
    content = lines(template, "time,room,viewers")
    with pytest.raises(InvalidError, match="--channel-column 2"):
        read(content)
    expected = dict(zip(rooms, [COUNTS, [40] * 8], strict=True))
    assert counts_by_channel(read(content, channel_column="room")) == expected
    assert len(read(content, channel_column="none").recordings) == 1


def test_a_title_does_not_hide_the_channel_of_a_file_with_no_header(read):
    history = read("Viewer log,,\n" + lines("news,{iso},{n}", ""))
    assert counts_by_channel(history) == {"news": COUNTS}


def test_unheaded_text_that_changes_once_may_be_a_title_or_a_channel(read):
    content = lines("chess,{iso},{n}", "", ROWS[:4]) + lines("go,{iso},{n}", "", ROWS[4:])
    assert_is_sample(history := read(content))
    assert any("--channel-column 1" in note for note in history.notes)
    assert list(counts_by_channel(read(content, channel_column="1"))) == ["chess", "go"]


def test_one_channel_can_be_picked(read):
    content = lines("news,{iso},{n}\nNews,{iso},40", "channel,time,viewers")
    assert "look alike" in read(content).notes[0]
    assert_is_sample(read(content, channel="news"))
    with pytest.raises(NotFoundError, match="--channel one of 'news', 'News'"):
        read(content, channel="chess")


def test_spellings_of_one_name_are_merged(read):
    header = "channel,broadcast,time,viewers"
    content = lines("Cafe\u0301,7,{iso},{n}", header, ROWS[:3])
    content += lines("Café,7.0,{iso},{n}", "", ROWS[3:6])
    content += lines("Café,\uff17,{iso},{n}", "", ROWS[6:])
    history = read(content, channel="Café")
    assert_is_sample(history)
    assert (history.recordings[0].channel, history.recordings[0].broadcast) == ("Cafe\u0301", "7")


def test_any_order_and_duplicates(read):
    rows = ROWS + ROWS[:3]
    random.Random(0).shuffle(rows)
    history = read(lines("{iso},{n}", rows=rows))
    assert_is_sample(history)
    assert [(each.reason, each.rows) for each in history.report.skipped] == [("duplicate", 3)]


def test_many_counts_for_one_time_need_a_flag(read):
    content = lines("{iso},{n}\n{iso},40")
    with pytest.raises(InvalidError, match="different counts for one time, such as lines 2 and 3"):
        read(content)
    assert_is_sample(read(content, channel_column="none"))


def test_every_row_is_accounted_for(read):
    at = "2025-03-14T20:30:00Z"
    extra = [
        *("", "time,viewers,followers", f"{at},1,234,77", f"{at},12", "later,5,77"),
        *(f"{at},-1,77", f"{START.isoformat()},9,77", "Total,105915,"),
    ]
    content = "Evening show\n" + lines("{iso},{n},77", "time,viewers,followers", ROWS * 2)
    history = read(content + "\n".join(extra))
    assert_is_sample(history)
    assert skipped(history) == {
        "above the header": [1],
        "duplicate": [11, 12, 13, 14, 15],
        "empty": [19],
        "the header again": [20],
        "more cells than the other rows": [21],
        "fewer cells than the other rows": [22],
        "unreadable time": [23],
        "offline or unknown count": [24],
        "a second, different count for one time": [25],
        "totals": [26],
    }
    assert sum(each.rows for each in history.report.skipped) == 26 - 1 - len(ROWS)


def test_unquoted_thousands_are_not_cut_short(read):
    with pytest.raises(InvalidError, match="more cells than the header"):
        read(lines("{iso},{n:,}"))


def test_broadcasts_split_at_gaps_of_over_30_minutes(read):
    history = read(lines("{iso},{n}", rows=at_minutes(0, 1, 31, 32, 63, 64)))
    assert sizes(history) == [("1", 4), ("2", 2)]


def test_offline_rows_do_not_bridge_a_gap(read):
    rows = at_minutes(0, 1, 60) + [(time, -1) for time, _ in at_minutes(20, 40)]
    assert sizes(read(lines("{iso},{n}", rows=rows))) == [("1", 2), ("2", 1)]


def test_hourly_readings_stay_together(read):
    rows = at_minutes(*range(0, 720, 60), 1440, 1500)
    assert sizes(read(lines("{iso},{n}", rows=rows))) == [("1", 12), ("2", 2)]


def test_a_broadcast_column_overrules_gaps(read):
    content = lines("{iso},{n},b", "time,viewers,stream_id", at_minutes(0, 1, 90))
    content += lines("{iso},{n},a", "", at_minutes(91)) + lines(
        "{iso},{n},", "", at_minutes(92, 300)
    )
    assert sizes(read(content)) == [("b", 3), ("a", 2), ("unnamed-1", 1)]
    assert sizes(read(content, broadcast_column="none")) == [("1", 2), ("2", 3), ("3", 1)]


@pytest.mark.parametrize(
    "options",
    [
        *({"timezone": zone} for zone in ["Mars/Olympus", "../etc", "", "+99"]),
        *({"encoding": name} for name in ["nonsense", "utf-16", "hex"]),
        *({"separator": mark} for mark in ["", "ab", '"']),
        *({"decimal": "dot"}, {"date_order": "dym"}, {"time_format": "%Q"}, {"time_column": "x"}),
    ],
    ids=str,
)
def test_a_bad_flag_gets_a_sentence(read, options):
    with pytest.raises(InvalidError, match=f"--{next(iter(options)).replace('_', '-')}"):
        read(lines("{t:%F %R},{n}"), **options)


PIECES = [*',;\t\n"{}[]:-. 0', "time", "viewers", "channel", "\ud7ff", "1e400", "null", "25:61"]


@settings(
    max_examples=150,
    deadline=None,
    derandomize=True,
    suppress_health_check=[HealthCheck.function_scoped_fixture],
)
@given(
    st.sampled_from([CLEAN, lines('{{"at": {unix}, "viewers": {n}}}', ""), ""]),
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 40), st.sampled_from(PIECES))),
)
def test_a_damaged_file_reads_or_gets_a_sentence(read, content, edits):
    for place, cut, piece in edits:
        content = content[:place] + piece + content[place + cut :]
    try:
        recordings = read(content).recordings
    except MidrollError:
        return
    assert recordings
    for each in recordings:
        assert (each.times[1:] > each.times[:-1]).all()
        assert (each.viewers >= 0).all()
