"""plays.csv, and the statements that are made from it."""

import csv
import html

import pytest

from midroll.cli import main
from midroll.common.errors import MidrollError
from midroll.insert.sponsors import plays
from tests.insert.simulation import clip

ODD = "=1+1 <b>&\"x\", 'y' "


@pytest.fixture
def aired(station):
    """Two plays on 1 March and one on 2 March, each to 10 viewers."""
    station.clips = [clip(f"{ODD}/@spot\n.mp4", 2)]
    station.state.currency = "EUR"
    station.sign(ODD, "from = 2026-03-01\nuntil = 2026-03-02\nimpressions = 40\ncpm = 18.5")
    station.seat(10)
    station.run(3)
    station.air(8)
    station.wait(86400)
    station.run(3)
    station.air(4)
    return station


def statement(station, *arguments):
    out = station.root / "out"
    with pytest.raises(SystemExit) as stop:
        main(["statement", *arguments, "--data-dir", str(station.root), "--out", f"{out}.html"])
    if stop.value.code:
        return None
    rows = csv.reader(out.with_suffix(".csv").read_text("utf-8-sig").splitlines())
    return out.with_suffix(".html").read_text(), list(rows)


def test_plays_csv_has_a_row_for_each_clip_with_names_as_text(aired):
    assert [row.sponsor for row in aired.rows()] == [ODD] * 3
    header, first, *_ = csv.reader(aired.folder.plays.read_text().splitlines())
    assert dict(zip(header, first, strict=True)) == {
        "time": "2026-03-01T20:15:14.000+00:00",
        "channel": "news",
        "break": f"{1:024x}",
        "sponsor": f"'{ODD}'",
        "clip": "'@spot\\n.mp4",
        "seconds": "4",
        "cut_short": "0",
        "impressions": "10",
        "revenue": "0.185",
    }


@pytest.mark.parametrize("has_rows", [False, True])
def test_a_kill_at_any_byte_loses_and_doubles_no_row(tmp_path, has_rows):
    file, lines = tmp_path / "plays.csv", ["1,ñ\r\n", "2,b\r\n"]
    before = f"{plays.HEADER}\r\n0,a\r\n".encode() * has_rows
    whole = (before or f"{plays.HEADER}\r\n".encode()) + "".join(lines).encode()
    for size in range(len(before), len(whole) + 1):
        file.write_bytes(whole[:size])
        plays.append(file, [*lines, "3,c\r\n"])
        assert file.read_bytes() == whole + b"3,c\r\n", size


@pytest.mark.parametrize("share_written", [0, 0.5, 1])
def test_a_kill_between_the_state_and_plays_csv_changes_no_figure(
    aired, monkeypatch, share_written
):
    def killed(path, lines, append=plays.append):
        append(path, lines)
        path.write_bytes((whole := path.read_bytes())[: int(len(whole) * share_written)])
        raise MidrollError("killed")

    with monkeypatch.context() as patch:
        patch.setattr(plays, "append", killed)
        aired.save()
    assert "30 impressions in 3 plays" in statement(aired, ODD)[0]
    aired.restart()
    assert aired.folder.delivered[ODD].total() == 30
    assert [row.impressions for row in aired.rows()] == [10] * 3


def test_a_statement_has_days_progress_and_the_amount_due(aired, capsys):
    aired.save()
    page, rows = statement(aired, ODD, "--month", "2026-03")
    assert "Amount due: 0.56 EUR" in page
    assert "Amount due: 0.56 EUR" in capsys.readouterr().out
    assert "30 of the 40 impressions" in page
    assert "How impressions are counted" in page
    assert html.escape(ODD) in page
    assert "<b>" not in page
    assert rows[1:] == [
        [f"'{ODD}'", "2026-03-01", "2", "0", "20", "0.37", "EUR", "40", "20"],
        [f"'{ODD}'", "2026-03-02", "1", "0", "10", "0.185", "EUR", "40", "30"],
    ]


def test_a_past_period_keeps_its_goal_and_price_after_a_renewal(aired):
    aired.sign(ODD, "from = 2026-04-01\nuntil = 2026-04-30\nimpressions = 999\ncpm = 50")
    aired.save()
    page, rows = statement(aired, ODD, "--from", "2026-03-02", "--to", "2026-03-31")
    assert "30 of the 40 impressions" in page
    assert "999" not in page
    assert [row[5] for row in rows[1:]] == ["0.185"]


@pytest.mark.parametrize(
    ("arguments", "sentence"),
    [
        ([], "Name one of the sponsors: =1+1"),
        (["acne"], "There is no sponsor 'acne'. The sponsors are"),
        ([ODD, "--month", "March"], "--month: write it as 2026-03"),
        ([ODD, "--from", "2026-03-02", "--to", "2026-03-01"], "--to is before --from"),
        ([ODD, "--channel", "sport"], "a channel called 'sport'"),
    ],
)
def test_a_mistake_gets_one_sentence(aired, capsys, arguments, sentence):
    aired.save()
    assert statement(aired, *arguments) is None
    assert sentence in capsys.readouterr().err


def test_a_spoilt_row_is_named_and_never_left_out_of_a_bill(aired, capsys):
    aired.save()
    aired.folder.plays.write_text(aired.folder.plays.read_text().replace("2026-03-02T", "2/3/26 "))
    assert statement(aired, ODD) is None
    assert "plays.csv, line 4" in capsys.readouterr().err
