"""Payout files as spreadsheets and platforms save them."""

from datetime import date, datetime

import openpyxl
import pytest

from midroll.common.errors import InvalidError
from midroll.history.options import ReadOptions
from midroll.payouts.reading import read_payouts

FIRST, LATER = date(2026, 3, 1), date(2026, 3, 14)
EXPECTED = [("news", FIRST, 1200, 12.5), ("Ñandú", LATER, 98000, 1234.56)]
ID = "6f1c2a9e4b7d30580000000"


@pytest.fixture
def read(tmp_path):
    def read(text, currency="EUR", columns=None, add_up=False, saved_as="utf-8", **options):
        path = tmp_path / "payout.csv"
        path.write_bytes(text if isinstance(text, bytes) else text.encode(saved_as))
        return read_payouts(path, ReadOptions(**options), columns or {}, currency, add_up=add_up)

    return read


def figures(payouts):
    assert payouts.faults == {}
    return [(row.channel, row.subject, row.impressions, row.revenue) for row in payouts.rows]


@pytest.mark.parametrize("saved_as", ["utf-8", "utf-8-sig", "cp1252", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "channel,day,impressions,revenue\nnews,2026-03-01,1200,12.5\n"
        "Ñandú,2026-03-14,98000,1234.56",
        "Abrechnung, März, vorläufig\r\nKonto 7, Berlin, DE\r\n\r\n"
        "Datum;Kanal;Impressionen;Umsatz\r\n"
        "01.03.2026;news;1.200;12,50 €\r\n14.03.2026;Ñandú;98.000;1.234,56 €\r\n;;;\r\n"
        "Summe;;99.200;1.247,06 €\r\n",
        "Date,Channel,Ad impressions,CPM (EUR),Estimated revenue (EUR)\n"
        'Total,,"99,200",12,1247.06\n'
        '"Mar 1, 2026",news,"1,200",10.4,€12.50\n"Mar 14, 2026",Ñandú,"98,000",12.6,"€1,234.56"\n'
        "Showing the top 500 results\n",
        "Day\tChannel name\tImpressions\tEarnings\tCurrency\tStatus\n"
        "3/1/2026\tnews\t1200.0\tEUR 12.50\teur\tPaid\n"
        "3/14/2026\tÑandú\t98 000\t1'234.56\tEUR\tDue\n"
        "\t\t99200\t1247.06\t\t\n",
    ],
    ids=["plain", "German", "platform", "tabs"],
)
def test_the_same_payout_saved_in_many_ways(read, text, saved_as):
    payouts = read(text, saved_as=saved_as)
    assert figures(payouts) == EXPECTED
    assert not any("add up" in note for note in payouts.report.notes)


def test_a_workbook(read, tmp_path):
    book = openpyxl.Workbook()
    for row in (["March"], ["Channel", "Day", "Impressions", "Revenue"], *EXPECTED):
        book.active.append(row)
    book.active.append(["talk", datetime(2026, 3, 2), 5, 1.234])  # noqa: DTZ001
    book.save(tmp_path / "book.xlsx")
    found = figures(read((tmp_path / "book.xlsx").read_bytes()))
    assert found == [*EXPECTED, ("talk", date(2026, 3, 2), 5, 1.234)]


@pytest.mark.parametrize(
    ("text", "cause", "answer", "expected"),
    [
        (
            "day;revenue\n2026-03-01;1.234",
            "'1.234' on line 2 could be 1.234 or 1234",
            {"decimal": "comma"},
            (FIRST, 1234),
        ),
        ('day,revenue\n2026-03-01,"1,234"', "--decimal", {"decimal": "comma"}, (FIRST, 1.234)),
        (
            "day,revenue\n01/03/2026,5",
            "could be 2026-03-01 or 2026-01-03",
            {"date_order": "dmy"},
            (FIRST, 5),
        ),
        (
            "day,Gross revenue,Net revenue\n2026-03-01,9,5",
            "'Gross revenue', 'Net revenue'",
            {"columns": {"revenue": "net revenue"}},
            (FIRST, 5),
        ),
        (
            "when,cash\n2026-03-01,5",
            "it has 'when', 'cash'",
            {"columns": {"day": "1", "revenue": "cash"}},
            (FIRST, 5),
        ),
        (
            "day,country,revenue\n2026-03-01,DE,2\n2026-03-01,FR,2",
            "lines 2 and 3 both report",
            {"add_up": True},
            (FIRST, 4),
        ),
    ],
)
def test_an_ambiguous_file_is_refused_and_the_flag_decides(read, text, cause, answer, expected):
    with pytest.raises(InvalidError, match=cause):
        read(text, channel="news")
    (row,) = read(text, channel="news", **answer).rows
    assert (row.subject, row.revenue) == expected


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        ("day;revenue\n2026-03-01;1.234\n2026-03-02;7,5", 1234),
        ("day;revenue\n2026-03-01;1.234\n2026-03-02;0.125", 1.234),
        ("day;revenue;impressions\n2026-03-01;1,234;5.678", 1.234),
        ("day,revenue\n2026-03-01,1.234", 1.234),
        ("day;revenue\n2026-03-01;12,- €", 12),
        ("day,revenue\n2026-03-01, € -  ", 0),
        ("day,revenue\n2026-03-01,(€4.50)", -4.5),
        ("day,Sub revenue,Ad revenue,Ad breaks (minutes)\n2026-03-01,9,5,30", 5),
    ],
)
def test_the_rest_of_the_file_settles_an_amount(read, text, amount):
    assert read(text, channel="news").rows[0].revenue == amount


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("day,revenue\n2026-03-01,5\n2026-03-02,€5", "line 3 is in '€'"),
        ("day,revenue\n2026-03-01,5 CHF", "line 2 is in 'CHF'"),
        ("day,revenue\n2026-03-01,R$ 5", "--currency BRL"),
        ("day,revenue_eur\n2026-03-01,5", "the column 'revenue_eur' is in 'EUR'"),
        ("day,revenue,currency\n2026-03-01,5,gbp", "--currency GBP"),
        ("All amounts in CAD\nday,revenue\n2026-03-01,$5", "by line 1, it is in 'CAD'"),
        ("day,revenue\n2026-03-01,5\nAmounts in EUR", "by line 3"),
    ],
)
def test_another_currency_is_refused(read, text, where):
    with pytest.raises(InvalidError, match=f"(?=.*{where}).*books in USD"):
        read(text, "USD", channel="news")


@pytest.mark.parametrize("currency", ["USD", "CAD", "MXN"])
def test_a_dollar_sign_suits_any_dollar(read, currency):
    assert read("day,revenue\n2026-03-01,$5", currency, channel="news").rows[0].revenue == 5


@pytest.mark.parametrize(
    ("row", "fault"),
    [
        ("news,2026-02-30,5,5", "'2026-02-30' is not a whole day"),
        ("news,2026-03,5,5", "not a whole day"),
        ("news,2026-03-05 14:00,5,5", "not a whole day"),
        ("news,,5,5", "it names no day"),
        (",2026-03-05,5,5", "it names no channel"),
        ("news,2026-03-05,5.5,5", "'5.5' is not a whole number"),
        ("news,2026-03-05,5,1.2K", "'1.2K' is not an amount"),
        ("news,2026-03-05,5,#REF!", "not an amount"),
        ("news,2026-03-05,5,12,50", "more cells"),
        ("news,2026-03-05,5", "fewer cells"),
        ("Total TV,soon,5,5", "'soon' is not a whole day"),
    ],
)
def test_a_bad_row_is_named_by_line_and_the_others_stand(read, row, fault):
    good = "news,2026-03-01,1,1\nnews,2026-03-02,1,2"
    payouts = read(f"March\n\nchannel,day,impressions,revenue\n{row}\n{good}")
    assert list(payouts.faults) == [4]
    assert fault in payouts.faults[4]
    assert [row.revenue for row in payouts.rows] == [1, 2]


def test_a_day_with_a_bad_part_is_not_booked_short(read):
    text = "channel,day,revenue\na,2026-03-01,1\na,2026-03-01,oops\nb,2026-03-01,2"
    payouts = read(text, add_up=True)
    assert (sorted(payouts.faults), [row.channel for row in payouts.rows]) == ([2, 3], ["b"])


def test_an_empty_day_is_no_zero_and_a_repeated_row_counts_once(read):
    payouts = read("channel,day,revenue\na,2026-03-01,1\na,2026-03-01,1\na,2026-03-02,n/a")
    assert figures(payouts) == [("a", FIRST, None, 1)]
    assert {skipped.reason for skipped in payouts.report.skipped} == {"a repeat", "no figure yet"}


def test_a_total_that_differs_is_pointed_out(read):
    payouts = read("channel,day,revenue\na,2026-03-01,1\nTotal,,31")
    assert "The total on line 3 is 31.00, but the rows add up to 1.00" in payouts.report.notes[0]


def test_a_row_that_has_lost_its_break_does_not_replace_its_day(read):
    payouts = read(f"channel,id,date,status,revenue\na,{ID}1,2026-03-01,Aired,1\na,,2026-03-01,,2")
    assert [(row.subject, row.status) for row in payouts.rows] == [(f"{ID}1", "aired")]
    assert payouts.faults == {3: "it names no break"}


def test_a_file_may_hold_both_kinds_and_guarded_names(read):
    payouts = read(f"channel,break,day,revenue\n'=a,{ID}1,,1\nTotal,,2026-03-01,2")
    assert figures(payouts) == [("=a", f"{ID}1", None, 1), ("Total", FIRST, None, 2)]


def test_a_channel_can_be_picked_from_a_file(read):
    text = "channel,day,revenue\na,2026-03-01,1\nb,2026-03-01,2"
    assert figures(read(text, channel="b")) == [("b", FIRST, None, 2)]
    with pytest.raises(InvalidError, match=r"nothing of 'c'\. It has 'a', 'b'"):
        read(text, channel="c")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("day,revenue\n2026-03-01,5", "Give --channel"),
        ("channel,day,revenue\n", "no rows"),
        ("channel,day,revenue_micros\na,2026-03-01,5000000", "scaled"),
        ("day,revenue,timer_revenue\n2026-03-01,5,4", "midroll's own export"),
    ],
)
def test_a_file_that_cannot_be_booked_says_why(read, text, cause):
    with pytest.raises(InvalidError, match=cause):
        read(text)


def test_impressions_without_revenue_are_pointed_out(read):
    payouts = read("channel,day,impressions,revenue\na,2026-03-01,5,\na,2026-03-02,5,1")
    assert figures(payouts)[0] == ("a", FIRST, 5, None)
    assert "without revenue in 1 row, first on line 2" in payouts.report.notes[0]


def test_a_row_that_sums_its_day_is_no_channel(read):
    payouts = read("channel,day,revenue\na,2026-03-01,1\nb,2026-03-01,2\nTotal,2026-03-01,3")
    assert [row.channel for row in payouts.rows] == ["a", "b"]
