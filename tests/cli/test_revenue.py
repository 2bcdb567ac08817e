"""`midroll revenue`, against a real service."""

import csv
import json
import uuid
from types import SimpleNamespace

import pytest

from midroll.cli import main


@pytest.fixture
def books(service, capsys, tmp_path):
    """A new channel in a group of its own, with one break, estimated at 10."""
    name = f"Ñandú-{uuid.uuid4().hex[:6]}"
    path, group = f"/v1/channels/{name}", f"=[bold]{name}"
    service.http.put(f"{path}/settings", json={"group": group}).raise_for_status()
    service.http.post(f"{path}/ticks", json={"viewers": 1000}).raise_for_status()
    entry = service.http.post(f"{path}/breaks", json={}).json()

    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(["revenue", "--url", service.url, *map(str, arguments)])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=ended.value.code, out=out, err=err)

    def send(text, *flags):
        (tmp_path / "paid.csv").write_text(text, encoding="utf-8")
        return run("--import", tmp_path / "paid.csv", *flags)

    def total():
        return json.loads(run("--channel", name, "--json").out)["total"]

    return SimpleNamespace(
        name=name, group=group, entry=entry, run=run, send=send, total=total, http=service.http
    )


def test_the_table_the_csv_and_the_json_are_the_services_books(books):
    query = {"by": "group", "group": books.group}
    flags = ("--by", "group", "--group", books.group)
    served = books.http.get("/v1/revenue", params=query).json()
    printed = json.loads(books.run(*flags, "--json").out)
    assert printed == {key: value for key, value in served.items() if key != "next_cursor"}

    (row,) = csv.DictReader(books.run(*flags, "--csv").out.splitlines())
    assert (row["group"], float(row["revenue"])) == (f"'{books.group}", 10)

    table = books.run(*flags).out
    (line,) = (line for line in table.splitlines() if books.group in line)
    assert line.split()[:6] == [books.group, "1", "0", "0.00", "10.00", "10.00"]
    assert "In USD" in table
    assert "Nothing is booked" in books.run(*flags, "--to", "2020-01-01").out


def test_a_break_is_imported_once_however_often_its_file_is(books):
    text = f"Channel;Break ID;Impressions;Revenue\n{books.name};{books.entry['id']};1.100;$8,25\n"
    for _ in range(2):
        result = books.send(text)
        assert (result.status, result.err) == (0, "")
        assert "1 report for 1 channel: 8.25 USD and 1,100 impressions" in result.out
        total = books.total()
        assert (total["revenue"], total["impressions"], total["aired"]) == (8.25, 1100, 1)


def test_a_day_replaces_its_estimate_and_bad_rows_are_named_by_line(books):
    day = books.entry["starts_at"][:10]
    text = (
        f"Payout\nchannel,day,revenue\n{books.name},{day},7.5\nnobody,{day},1\n"
        f"{books.name},soon,1\n{books.name},2999-01-01,1\n"
    )
    result = books.send(text)
    assert result.status == 1
    named = [line.partition(":")[0] for line in result.err.splitlines()]
    assert named == ["Line 4", "Line 5", "Line 6", "midroll"]
    assert (books.total()["revenue"], books.total()["estimated_revenue"]) == (7.5, 0)
    again = json.loads(books.send(text, "--json").out)
    assert (again["imported"], [error["line"] for error in again["errors"]]) == (1, [4, 5, 6])


def test_a_file_in_another_currency_books_nothing(books):
    day = books.entry["starts_at"][:10]
    result = books.send(f"day;revenue\n{day};7,50 €\n", "--channel", books.name)
    assert (result.status, books.total()["revenue"]) == (1, 10)
    assert "--currency EUR" in result.err


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--csv", "--json"], "not both"),
        (["--from", "March"], "--from takes a date"),
        (["--decimal", "comma"], "--decimal needs --import"),
        (["--import", "paid.csv", "--to", "2026-03-01"], "--to does not go with --import"),
        (["--import", "nowhere.csv"], "Cannot read nowhere.csv"),
    ],
)
def test_no_flag_is_ignored(books, flags, cause):
    result = books.run(*flags)
    assert (result.status, result.out) == (1, "")
    assert cause in result.err
