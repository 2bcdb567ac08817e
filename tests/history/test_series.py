import numpy as np
import pytest
from numpy.testing import assert_array_equal

from midroll.common.errors import InvalidError, TooLargeError
from midroll.history import ReadOptions, read_series, read_ticks
from tests.history.sample import CLEAN, COUNTS, ROWS, START, lines


@pytest.mark.parametrize(
    "content",
    [
        "13\n14\n8\n",
        "count\n13\n14\n8\n",
        "quakes\n13\n14\n8\n",
        "year,quakes\n1900,13\n1901,14\n1902,8\nTotal,35\n",
        "time,viewers\n0,13\n1,14\n2,8\n",
        "[13, 14, 8]",
        '{"viewers": [13, 14, 8]}',
    ],
)
def test_no_times_means_row_order(save, content):
    series = read_ticks(save(content))
    assert [values.tolist() for values in series.values] == [[13, 14, 8]]
    assert (series.starts, series.tick_seconds) == (None, None)


def test_negative_values_are_data_only_when_signed(save):
    path = save("day,volume\n1,-1\n2,-250\n3,NA\n4,1.125\n5,7\n6,8\n")
    assert_array_equal(read_series(path, signed=True), [[-1, -250, np.nan, 1.125, 7, 8]])
    unsigned = read_series(path, ReadOptions(decimal="point"))
    assert_array_equal(unsigned, [[np.nan, np.nan, np.nan, 1.125, 7, 8]])


def test_large_values_are_not_taken_for_times(save):
    path = save("day,volume\n1,1500000000\n2,1600000000\n")
    assert_array_equal(read_series(path), [[1.5e9, 1.6e9]])


def test_one_column_with_commas_needs_a_flag(save):
    path = save("count\n1,234\n1,500\n")
    with pytest.raises(InvalidError, match="--separator none"):
        read_series(path)
    assert_array_equal(read_series(path, ReadOptions(separator="none")), [[1234, 1500]])


def test_channels_without_times_stay_apart(save):
    series = read_ticks(save("channel,viewers\na,1\nb,20\na,2\nb,30\n"))
    assert series.channels == ["a", "b"]
    assert_array_equal(series.values, [[1, 2], [20, 30]])


def test_missed_ticks_are_nan(save):
    series = read_ticks(save(lines("{iso},{n}", rows=ROWS[:3] + ROWS[5:])))
    assert (series.starts, series.tick_seconds) == ([START.timestamp()], 60)
    assert_array_equal(series.values, [[*COUNTS[:3], np.nan, np.nan, *COUNTS[5:]]])


def test_a_longer_tick_takes_its_first_count(save):
    series = read_ticks(save(CLEAN), tick_seconds=300)
    assert_array_equal(series.values, [[COUNTS[0], COUNTS[5]]])
    assert "Left out 6 counts" in series.notes[0]


def test_daily_readings_are_one_series(save):
    path = save("date,volume\n2025-04-03,5\n2025-04-04,-6\n2025-04-07,7\n2025-04-08,8\n")
    assert_array_equal(read_series(path, signed=True), [[5, -6, np.nan, np.nan, 7, 8]])


def test_a_wrong_year_cannot_fill_memory(save):
    content = lines("{iso},{n},1", "time,viewers,broadcast") + "1985-03-14T20:00:00Z,5,1\n"
    with pytest.raises(TooLargeError, match="wrong date"):
        read_series(save(content))
