"""A sponsor's terms, and which clips they let play."""

from datetime import date

import pytest

from midroll.common.errors import InvalidError
from midroll.insert.airings import Report
from midroll.insert.sponsors.folders import read_folders
from midroll.insert.sponsors.terms import Terms, read_terms
from tests.insert.simulation import clip
from tests.insert.station import station_in

WHOLE = """from = 2026-03-01  # Café
until = "2026-03-31"
impressions = 50_000
cpm = 18
category = " Coffee "
house = false
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_terms_are_read_however_they_were_saved(tmp_path, encoding, newline):
    (file := tmp_path / "sponsor.toml").write_text(WHOLE, encoding, newline=newline)
    assert read_terms(file) == Terms(date(2026, 3, 1), date(2026, 3, 31), 50_000, 18, "coffee")


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("impressions = 50,000", "impressions is a whole number"),
        ("impressions = 50.000", "impressions is a whole number"),
        ("impressions = -1", "impressions is a whole number"),
        ("impresions = 5", "write impressions"),
        ("cpm = $18", "cpm is the price"),
        ("cpm = nan", "cpm is the price"),
        ("cpm = true", "cpm is the price"),
        ("until = 31/03/2026", "until is a date"),
        ("until = 2026-02-30", "until is a date"),
        ("until = 2026-03-31T12:00:00", "until is a date"),
        ("until = 2026-02-01", "until is before from"),
        ("from = 2026-03-02", "from is given twice"),
        ("category = coffee", "category is text in quotes"),
        ('house = "yes"', "house is true or false"),
        ("[sponsor]", "no key 'sponsor'"),
    ],
)
def test_a_mistake_is_named_with_its_line(tmp_path, line, advice):
    (file := tmp_path / "sponsor.toml").write_text(f"from = 2026-03-01\n\n{line}\n# The end")
    with pytest.raises(InvalidError, match=f"sponsor.toml, line 3: .*{advice}"):
        read_terms(file)


def test_terms_under_another_name_are_not_taken_for_none(tmp_path):
    (tmp_path / "acme").mkdir()
    (tmp_path / "acme" / "sponsor.toml.txt").write_text("cpm = 5")
    assert "name it sponsor.toml" in read_folders(tmp_path, float("inf"))["acme"]


def spots(station, **sponsors):
    """Each gets one clip of 4 s. The stream's first day is 2026-03-01."""
    for name, terms in sponsors.items():
        station.clips.append(clip(f"{name}/spot.mp4", 2))
        station.sign(name, terms)
    station.seat(10)
    station.run(3)


def names(airing):
    return [play.clip.sponsor for play in airing.plays]


def test_the_last_good_terms_stay_in_force_even_after_a_restart(station, caplog):
    spots(station, acme="cpm = 20", new="cpm = much")
    station.save()
    station.restart()
    station.run(3)
    station.sign("acme", "\ncpm = 30,5")
    assert "sponsor.toml, line 2: cpm is the price" in caplog.text
    assert "Until then, new does not play" in caplog.text
    assert station.air(4).report.revenue == 0.2
    assert names(station.air(4)) == ["acme"]


def test_terms_that_are_wiped_out_get_a_warning(station, caplog):
    spots(station, acme="cpm = 20")
    station.sign("acme", "")
    assert "acme is empty or gone" in caplog.text


def test_rivals_take_turns_and_never_share_a_break(station):
    spots(station, a='category = "Coffee"', b='category = "coffee"', c="")
    assert [names(station.air(30)) for _ in range(3)] == [["a", "c"], ["b", "c"], ["a", "c"]]


def test_a_promo_fills_what_is_unsold_and_a_break_earns_the_sum_of_its_rows(station):
    spots(station, a="cpm = 18", b="cpm = 7.5", promo="house = true\ncpm = 99")
    assert names(station.air(8)) == ["a", "b"]
    airing = station.air(30)
    assert names(airing) == ["a", "b", "promo"]
    assert airing.report == Report(10, 12, 0.255)
    assert [str(row.revenue) for row in station.rows()[2:]] == ["0.18", "0.075", "0"]


@pytest.mark.parametrize(("terms", "revenue"), [("house = true", 0), ("", None)])
def test_a_promo_earns_nothing_and_a_clip_with_no_price_keeps_the_estimate(station, terms, revenue):
    spots(station, only=terms)
    assert station.air(4).report.revenue == revenue


def test_a_goal_stops_a_sponsor_even_within_a_break(station):
    spots(station, acme="impressions = 25")
    assert names(station.air(60)) == ["acme"] * 3
    assert "acme has met its goal" in station.air(60).failure


def test_when_nothing_may_play_the_break_fails_and_says_why(station, caplog):
    spots(
        station,
        early="from = 2026-03-02",
        late="until = 2026-02-28",
        paced="from = 2026-03-01\nuntil = 2026-03-10\nimpressions = 100",
    )
    assert names(station.air(4)) == ["paced"]
    assert station.air(4).failure
    assert (
        "returns to the budget. No clip may play: early starts on 2026-03-02; the last day of late "
        "was 2026-02-28; paced has had today's share of its goal."
    ) in caplog.text


def test_days_are_the_services_and_a_break_may_not_run_past_the_last(station):
    spots(station, acme="until = 2026-03-01", next="from = 2026-03-02", promo="house = true")
    station.state.timezone = "Asia/Tokyo"
    assert names(station.air(4)) == ["next"]
    station.state.timezone = "UTC"
    station.wait(86400 - station.now % 86400 - 20)
    assert names(station.cue(4)) == ["promo"]


def test_channels_with_the_same_ads_share_a_goal(station, tmp_path):
    spots(station, acme="impressions = 15")
    with station_in(tmp_path, name="sport", partners=station.partners) as other:
        spots(other, acme="impressions = 15")
        assert names(station.cue(4)) == ["acme"]
        assert names(other.air(60)) == ["acme"]
        assert other.air(4).failure
