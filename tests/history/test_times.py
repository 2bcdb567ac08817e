from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import CLEAN, COUNTS, ROWS, START, assert_is_sample, lines, skipped

BERLIN = ZoneInfo("Europe/Berlin")


def first_time(history):
    return datetime.fromtimestamp(history.recordings[0].times[0], UTC)


@pytest.mark.parametrize(
    "spelling",
    [
        "{unix}",
        "{unix}.0",
        "{unix}000",
        "{unix}000000",
        "{unix}000000000",
        "{t:%Y-%m-%dT%H:%M:%S}.000Z",
        "{t:%Y-%m-%d %H:%M:%S},000",
        "{t:%Y-%m-%d %H:%M:%S} +0000 UTC",
        "{t:%Y-%m-%d 21:%M:%S} +0100 CET",
        "{t:%Y-%m-%d 21:%M} CET",
        "{t:%Y-%m-%d 22:%M} UTC+2",
        "{t:%Y-%m-%d 15:%M}-05:00",
        "{t:%Y-%m-%d 21:%M} Europe/Berlin",
        "{t:%Y-%m-%dT21:%M}+01:00[Europe/Berlin]",
        "2025-3-14 20:{t.minute}:0",
        "{t:%Y/%m/%d %H:%M}",
        "{t:%Y-%m-%d_%H-%M-%S}",
        "{t:%Y%m%dT%H%M%SZ}",
        "{t:%Y%m%d%H%M}",
        "{t:%d/%m/%Y %H:%M}",
        "{t:%m/%d/%Y %I:%M:%S %p}",
        "3/14/25, 8:{t:%M}\u202fp.m.",
        "{t:%d.%m.%y %H.%M}",
        "{t:%H:%M %d-%m-%Y}",
        "{t:%d-%b-%y %H:%M}",
        "{t:%B %d, %Y at %I:%M %p}",
        "{t:%b %d, %Y @ %H:%M:%S}.000",
        "{t:%a, %d %b %Y %H:%M:%S} GMT",
        "{t:%a %b %d %H:%M:%S UTC %Y}",
        "{t:%a %b %d %Y 21:%M:%S} GMT+0100 (Central European Standard Time)",
        "[{t:%d/%b/%Y:%H:%M:%S} +0000]",
        "2025年3月14日 {t:%H:%M}",
    ],
)
def test_spellings(read, spelling):
    assert_is_sample(read(lines(f'"{spelling}",{{n}}')))


@pytest.mark.parametrize("day", ["2025-03-14", "14/03/2025", "20250314", "45730"])
def test_date_and_time_in_two_columns(read, day):
    assert_is_sample(read(lines(f"{{t:%H:%M}},{{n}},{day}", "Time,Viewers,Date")))


def test_spreadsheet_serials(read):
    rows = [f"{time.timestamp() / 86400 + 25569:.6f},{count}" for time, count in ROWS]
    assert_is_sample(read("\n".join(["time,viewers", *rows])))


def test_day_against_month_needs_a_flag(read):
    content = lines("03/04/2025 {t:%H:%M},{n}")
    with pytest.raises(InvalidError, match=r"line 2 .* --date-order dmy for 03 April 2025 or"):
        read(content)
    assert first_time(read(content, date_order="dmy")).month == 4
    assert first_time(read(content, date_order="mdy")).month == 3


def test_one_late_row_settles_the_order_of_all(read):
    assert first_time(read(lines("03/04/2025 {t:%H:%M},{n}") + "13/04/2025 10:00,5\n")).month == 4


def test_orders_are_never_mixed(read):
    content = lines("14/03/2025 {t:%H:%M},{n}") + "03/15/2025 10:00,5\n"
    with pytest.raises(InvalidError, match="no one order"):
        read(content)
    assert skipped(read(content, date_order="dmy")) == {"unreadable time": [10]}


def test_two_digit_years_may_come_first(read):
    content = lines("25/03/14 {t:%H:%M},{n}")
    with pytest.raises(InvalidError, match="--date-order ymd"):
        read(content)
    assert_is_sample(read(content, date_order="ymd"))


def test_dotted_dates_are_day_first_and_say_so(read):
    history = read(lines("03.04.2025 {t:%H:%M},{n}"))
    assert first_time(history).month == 4
    assert "day first" in history.notes[0]


def test_zone_of_times_that_name_none(read):
    local = "{t:%Y-%m-%d 21:%M},{n}"
    assert first_time(read(lines(local))) == START + timedelta(hours=1)
    assert "UTC" in read(lines(local)).notes[0]
    assert_is_sample(read(lines(local), timezone="Europe/Berlin"))
    assert_is_sample(read(lines(local), timezone="+01:00"))
    assert_is_sample(read(lines(local, "Time (UTC+1),Viewers")))
    assert_is_sample(read(CLEAN, timezone="Asia/Tokyo"))


def test_zone_with_several_meanings_needs_a_flag(read):
    content = lines("2025-03-15 04:{t:%M} CST,{n}")
    with pytest.raises(InvalidError, match="--timezone"):
        read(content)
    assert_is_sample(read(content, timezone="Asia/Shanghai"))
    with pytest.raises(InvalidError, match="--timezone"):
        read(lines("{t:%Y-%m-%d %H:%M},{n}", "Time (PT),Viewers"))


@pytest.mark.parametrize("direction", [1, -1])
def test_the_hour_that_repeats(read, direction):
    night = datetime(2025, 10, 25, 23, tzinfo=UTC)
    times = [night + timedelta(minutes=10 * step) for step in range(24)]
    rows = [(time.astimezone(BERLIN), step) for step, time in enumerate(times)][::direction]
    [recording] = read(lines("{t:%F %R},{n}", rows=rows), timezone="Europe/Berlin").recordings
    assert recording.times.tolist() == [time.timestamp() for time in times]
    assert recording.viewers.tolist() == list(range(24))


@pytest.mark.parametrize(
    "header", ["timestamp,unix_ms,viewers", "time,started_at,viewers", "local,time_utc,viewers"]
)
def test_several_time_columns(read, header):
    templates = {
        "timestamp": "{iso},{unix}000,{n}",
        "time": "{iso},2025-03-14T19:00:00Z,{n}",
        "local": "{t:%F 21:%M},{t:%F %R},{n}",
    }
    assert_is_sample(read(lines(templates[header.split(",")[0]], header)))


def test_time_columns_that_disagree_need_a_flag(read):
    content = lines("{iso},{t:%FT23:%MZ},{n}", "polled_at,stored_at,viewers")
    with pytest.raises(InvalidError, match="--time-column"):
        read(content)
    assert_is_sample(read(content, time_column="polled_at"))


@pytest.mark.parametrize(
    "content",
    [
        lines("{t:%H:%M:%S},{n}"),
        "Live stream position (seconds),Live concurrent viewers\n"
        + "".join(f"{60 * step},{count}\n" for step, count in enumerate(COUNTS)),
        "minute,viewers\n" + "".join(f"{step},{count}\n" for step, count in enumerate(COUNTS)),
    ],
    ids=["clock", "seconds", "minutes"],
)
def test_times_with_no_date_need_a_flag(read, content):
    with pytest.raises(InvalidError, match="--first-time"):
        read(content)
    assert_is_sample(read(content, first_time="2025-03-14T20:05Z"))


def test_a_time_of_day_runs_past_midnight(read):
    history = read("time,viewers\n23:59,5\n00:01,6\n", first_time="2025-03-14 23:59")
    assert history.tick_seconds == 120


@pytest.mark.parametrize(
    ("spelling", "flag"), [("%b %d %H:%M", "--first-time"), ("%d%m%Y %H%M", "--time-format")]
)
def test_unknown_spellings_need_a_flag(read, spelling, flag):
    with pytest.raises(InvalidError, match=flag):
        read(lines(f"{{t:{spelling}}},{{n}}"))


def test_time_format(read):
    assert_is_sample(read(lines("{t:%d%m%Y %H%M},{n}"), time_format="%d%m%Y %H%M"))


@pytest.mark.parametrize(
    "bad", ["soon", "", "0", "1970-01-01T00:00:00Z", "0001-01-01T00:00:00Z", "2025-02-30 10:00"]
)
def test_an_unreadable_time_is_skipped(read, bad):
    history = read(f"{CLEAN}{bad},5\n")
    assert_is_sample(history)
    assert skipped(history) == {"unreadable time": [10]}


@pytest.mark.parametrize(
    "template",
    [
        '"Fr., 14. März 2025 {t:%R}"',
        '"Fr, 14.03.2025 {t:%R}"',
        "vendredi 14 mars 2025 à {t:%R}",
        '"sexta-feira, 14 de março de 2025 {t:%R}"',
        "14 mrt 2025 {t:%R}",
        "14 марта 2025 {t:%R}",
        "2025. 3. 14. 오후 {t:%I:%M}",
        "2025/3/14 下午{t:%I:%M}",
    ],
)
def test_dates_in_other_languages(read, template):
    assert_is_sample(read(lines(template + ",{n}")))
