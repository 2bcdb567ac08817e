import gzip
import io
import json
import zipfile

import openpyxl
import pytest

from midroll.common.errors import InvalidError, NotFoundError, TooLargeError
from midroll.history import read_history
from midroll.history.table import MAX_BYTES, MAX_ROWS
from tests.history.sample import (
    CLEAN,
    COUNTS,
    ROWS,
    TIMES,
    assert_is_sample,
    counts_by_channel,
    lines,
    skipped,
)

ISO = [time.isoformat() for time in TIMES]
OBJECTS = [{"at": at, "viewers": count} for at, count in zip(ISO, COUNTS, strict=True)]
PAIRS = [[time.timestamp(), count] for time, count in ROWS]
SHEET = [["Time", "Viewers"], *([time.replace(tzinfo=None), count] for time, count in ROWS)]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def prometheus(*labels):
    result = [
        {"metric": metric, "values": [[at, str(count + index)] for at, count in PAIRS]}
        for index, metric in enumerate(labels)
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    history = read(lines("Café Müller,{iso},{n}", "channel,time,viewers").encode(encoding))
    assert counts_by_channel(history) == {"Café Müller": COUNTS}


def test_a_guessed_code_page_is_said_and_can_be_set(read):
    content = lines("晚间新闻,{iso},{n}", "channel,time,viewers").encode("gbk")
    assert "--encoding" in read(content).notes[0]
    assert counts_by_channel(read(content, encoding="gbk")) == {"晚间新闻": COUNTS}


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Новости", "cp1251"), ("游戏直播", "gbk"), ("저녁 뉴스", "cp949"), ("夜のニュース", "cp932")],
)
def test_one_short_name_shows_a_common_code_page(read, name, encoding):
    history = read(lines(name + ",{iso},{n}", "channel,time,viewers").encode(encoding))
    assert counts_by_channel(history) == {name: COUNTS}


def test_a_stray_byte_does_not_split_a_channel(read):
    content = lines("Café,{iso},{n}", "channel,time,viewers").encode()
    assert counts_by_channel(read(content.replace(b"\xc3\xa9", b"\xe9", 1))) == {"Café": COUNTS}


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.replace(",", separator) for separator in [";", "\t", "|", ", ", " ", "   "]),
        *(CLEAN.replace("\n", end) for end in ["\r\n", "\r", "\r\r\n", ",\n", "\n\n"]),
        "sep=;\n" + CLEAN.replace(",", ";"),
        f"```csv\n{CLEAN}```\n",
        lines("| {iso} | {n} |", "| time | viewers |\n|---|---|"),
        lines('"{iso}","{n}"', '"time","viewers"'),
        lines("{t:%Y-%m-%d %H:%M:%S} {n}", "time viewers"),
        lines("{t:%Y-%m-%d %H:%M:%S} {n}", ""),
        lines('{iso},{n},"Finals,\nday two"', "time,viewers,title"),
        gzip.compress(CLEAN.encode(), mtime=0),
    ],
    ids=range(19),
)
def test_dialects(read, content):
    assert_is_sample(read(content))


@pytest.mark.parametrize(
    "document",
    [
        OBJECTS,
        PAIRS,
        [["time", "viewers"], *PAIRS],
        {"history": OBJECTS, "next_cursor": None},
        {"count": 8, "meta": {"v": 1}, "data": {"points": OBJECTS}},
        {"timestamps": ISO, "viewers": COUNTS},
        {"time": dict(enumerate(ISO)), "viewers": dict(enumerate(COUNTS))},
        {"columns": ["time", "viewers"], "index": list(range(8)), "data": PAIRS},
        dict(zip(ISO, COUNTS, strict=True)),
        [{"ts": at, "stats": {"concurrentViewers": str(n)}, "tags": ["a"]} for at, n in PAIRS],
        [{"time": at, "data": [{"user_login": "a", "viewer_count": n}]} for at, n in PAIRS],
        [{"target": "viewers", "datapoints": [[n, at] for at, n in PAIRS]}],
    ],
)
@pytest.mark.parametrize("indent", [None, 2])
def test_json_shapes(read, document, indent):
    assert_is_sample(read(json.dumps(document, indent=indent)))


def test_json_keyed_by_channel(read):
    history = read(json.dumps({"news": OBJECTS, "chess": OBJECTS[:2]}))
    assert counts_by_channel(history) == {"chess": COUNTS[:2], "news": COUNTS}


def test_json_numbers_are_never_thousands(read):
    history = read(json.dumps([{"at": at, "viewers": 12.125} for at in ISO]))
    assert set(history.recordings[0].viewers) == {12.125}


@pytest.mark.parametrize("indent", [None, 2])
def test_pages_appended_to_one_file(read, indent):
    pages = [{"history": OBJECTS[:3], "next_cursor": "x"}, {"history": OBJECTS[3:]}]
    assert_is_sample(read("\n".join(json.dumps(page, indent=indent) for page in pages)))
    assert "only part" in read(json.dumps(pages[0])).notes[0]


def test_json_lines_cut_off_at_both_ends(read):
    history = read('rs": 5}\n' + "".join(f"{json.dumps(each)}\n" for each in OBJECTS) + '{"at": "2')
    assert_is_sample(history)
    assert skipped(history) == {"not valid JSON": [1, 10]}


def test_json_with_a_comment(read):
    assert_is_sample(read("// exported on Friday\n" + json.dumps(OBJECTS, indent=1)))


def test_prometheus_series_are_channels(read):
    assert_is_sample(read(prometheus({})))
    named = prometheus({"channel": "a", "job": "x"}, {"channel": "b", "job": "x"})
    assert list(counts_by_channel(read(named))) == ["a", "b"]
    assert list(counts_by_channel(read(prometheus({"room": "1"}, {"room": "2"})))) == ["1", "2"]
    assert_is_sample(read(prometheus({"__name__": "app_viewers"}, {"__name__": "app_followers"})))


def test_prometheus_series_of_one_channel_are_not_mixed(read):
    with pytest.raises(InvalidError, match="different counts for one time"):
        read(prometheus({"name": "a", "readerType": "hls"}, {"name": "a", "readerType": "rtmp"}))


def test_workbook(read):
    history = read(workbook(About=[["Made on Friday"]], Counts=[["Evening"], [], *SHEET]))
    assert_is_sample(history)
    assert history.report.layout["sheet"] == "Counts"


def test_workbook_with_date_and_time_apart(read):
    rows = [[time.date(), time.time(), count] for time, count in ROWS]
    assert_is_sample(read(workbook(Log=[["Date", "Time", "Viewers"], *rows])))


def test_several_sheets_need_a_flag(read):
    content = workbook(Monday=SHEET[:4], Friday=SHEET)
    with pytest.raises(InvalidError, match=r"'Monday', 'Friday'. Give --sheet"):
        read(content)
    assert_is_sample(read(content, sheet="friday"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,viewers\n", "no rows"),
        ("[]", "no rows"),
        (json.dumps(OBJECTS, indent=1)[:-9], "not valid JSON.*line"),
        ("[" * 100_000, "nests too deeply"),
        (json.dumps({"time": ISO, "viewers": COUNTS[1:]}), "differ in length"),
        ('{"status": "error", "errorType": "bad_data", "error": "no step"}', "no step"),
        ('{"data": {"resultType": "vector", "result": []}}', "query_range"),
        ("<!DOCTYPE html><title>Sign in</title>", "web page"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Excel"),
        (b"PK\x03\x04 cut short", "damaged"),
        (gzip.compress(CLEAN.encode())[:30], "damaged"),
        (bytes(range(256)) * 4, "not text"),
        (CLEAN.replace(",13110", ',"13110'), "line 4 has an unclosed quote"),
    ],
    ids=range(14),
)
def test_unusable_files_name_the_cause(read, content, cause):
    with pytest.raises(InvalidError, match=f"Cannot read .*counts.csv: .*{cause}"):
        read(content)


def test_missing_file(tmp_path):
    with pytest.raises(NotFoundError, match="No such file"):
        read_history(tmp_path / "absent.csv")


def test_size_limits(read, save):
    path = save("")
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(TooLargeError, match="100 MB"):
        read_history(path)
    with pytest.raises(TooLargeError, match="2,000,000 rows"):
        read("1\n" * (MAX_ROWS + 1))


def test_size_limit_applies_once_unpacked(read):
    padding = bytes(MAX_BYTES + 1)
    with zipfile.ZipFile(
        book := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1
    ) as zipped:
        zipped.writestr("xl/worksheets/sheet1.xml", padding)
    for content in (book.getvalue(), gzip.compress(padding, 1)):
        with pytest.raises(TooLargeError, match="100 MB once unpacked"):
            read(content)
