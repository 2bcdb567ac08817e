import pytest

from midroll.common.errors import InvalidError
from tests.history.sample import CLEAN, TIMES, assert_is_sample, lines, skipped


def column(*counts, separator=","):
    rows = zip(TIMES, counts, strict=False)
    return lines(f'{{iso}}{separator}"{{n}}"', f"time{separator}viewers", rows)


def values(history):
    return history.recordings[0].viewers.tolist()


@pytest.mark.parametrize(
    "text",
    [
        *("1,234,500", "1.234.500", "1 234 500", "1\u202f234\u202f500", "1'234'500", "12,34,500"),
        *("1,234,500.0", "1.234.500,00", "1.2345e6", "1234.5K", "1,234,500 viewers"),
        "".join(chr(0xFF10 + int(digit)) for digit in "1234500"),
    ],
)
def test_spellings(read, text):
    assert values(read(column(text, "7"))) == [1_234_500, 7]


@pytest.mark.parametrize(
    ("counts", "separator", "expected"),
    [
        (["1,234", "15"], ",", [1234, 15]),
        (["1.234", "15"], ";", [1234, 15]),
        (["\uff11\uff0e\uff12\uff13\uff14", "1.240"], ";", [1234, 1240]),
        (["980", "1.020"], ",", [980, 1020]),
        (["980", "1,020"], ";", [980, 1020]),
        (["12.333", "12.5"], ",", [12.333, 12.5]),
        (["12,333", "12,5"], ";", [12.333, 12.5]),
        (["1.234", "1.234.567"], ",", [1234, 1234567]),
    ],
)
def test_the_column_settles_its_marks(read, counts, separator, expected):
    assert values(read(column(*counts, separator=separator))) == expected


@pytest.mark.parametrize(
    ("counts", "separator"),
    [
        (["12.333", "12.667"], ","),
        (["12,333", "12,667"], ";"),
        (["14.000", "15.000"], ";"),
        (["12.333", "12,667"], ";"),
    ],
)
def test_an_open_mark_needs_a_flag(read, counts, separator):
    content = column(*counts, separator=separator)
    with pytest.raises(InvalidError, match=f"'{counts[0]}' on line 2 could be .* --decimal"):
        read(content)
    readings = [values(read(content, decimal=mark))[0] for mark in ("point", "comma")]
    assert max(readings) == pytest.approx(1000 * min(readings))


def test_one_stray_decimal_does_not_shrink_the_column(read):
    rows = [f"{1_741_982_700 + 60 * step};140.{step + 101}" for step in range(50)]
    with pytest.raises(InvalidError, match="--decimal"):
        read("\n".join(["time;viewers", *rows, "1741990000;12.5"]))


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        *((text, "offline or unknown count") for text in ["", "-1", "-", "N/A", "NaN", "Offline"]),
        *((text, "unreadable count") for text in ["#DIV/0!", "about 5", "inf", "1e999", "5%"]),
        *((text, "impossible count") for text in ["-7", "1e30"]),
    ],
)
def test_rows_without_a_count_are_reported(read, text, reason):
    history = read(f"{CLEAN}2025-03-14T20:30:00Z,{text}\n")
    assert_is_sample(history)
    assert skipped(history) == {reason: [10]}


def test_zero_is_a_count(read):
    assert values(read(column("0", "3"))) == [0, 3]


@pytest.mark.parametrize(
    ("name", "on", "off"), [("status", "live", "OFFLINE"), ("is_live", "1", "0")]
)
def test_a_count_that_sticks_while_offline(read, name, on, off):
    content = lines(f"{{iso}},{{n}},{on}", f"time,viewers,{name}")
    history = read(f"{content}2025-03-14T20:30:00Z,412,{off}\n")
    assert_is_sample(history)
    assert skipped(history) == {"marked offline": [10]}


def test_mostly_unreadable_counts_are_an_error(read):
    with pytest.raises(InvalidError, match="most rows have an unreadable count, such as 'many'"):
        read(column("many", "few", "5"))


def test_no_known_counts(read):
    with pytest.raises(InvalidError, match="no known counts"):
        read(column("-1", ""))
