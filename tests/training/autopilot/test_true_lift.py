"""`backtest` means by lift what the service does: with prices, a cap and wild counts too."""

import json
from datetime import datetime

import numpy as np
import pytest

from midroll.cli import main
from midroll.history import Recording
from midroll.training.autopilot import backtest
from midroll.training.money import with_prices_held
from tests.support.audiences import MONDAY


@pytest.fixture
def run(tmp_path, capsys):
    def run(rows, *flags, command="backtest"):
        lines = [",".join(map(str, row)) for row in rows]
        header = ",".join(["time", "viewers", "cpm"][: len(rows[0])])
        (history := tmp_path / "news.csv").write_text("\n".join([header, *lines]))
        with pytest.raises(SystemExit, match=r"^0$"):
            main([command, str(history), "--json", *map(str, flags)])
        return json.loads(capsys.readouterr().out)

    return run


def nights(*sizes, every=600):
    """Of four hours each."""
    return [
        (int(MONDAY + 86400 * night + second), size + second // every % 3)
        for night, size in enumerate(sizes)
        for second in range(0, 4 * 3600 + 1, every)
    ]


def stated(service, run, rows, *flags):
    """What the service says of the same ticks."""
    replayed = run(rows, "--autopilot", "--url", service.url, *flags, command="replay")
    channel = service.http.get(f"/v1/channels/{replayed['channels'][0]['channel']}").json()
    return channel["autopilot"]


def test_banked_ads_earn_nothing_and_are_counted_beside_the_lift(service, run):
    rows = nights(1000, 700, 450, 300, 200, 130)
    result, served = run(rows, "--autopilot"), stated(service, run, rows)
    assert result["timer_revenue"] == pytest.approx(4 * 2786 / 100, rel=0.001)
    assert result["lift"] == pytest.approx(served["comparison"]["lift"], abs=0.002)
    assert result["ads_in_bank"] == int(served["ads_in_bank"]) == 24 - result["ads"] > 0


@pytest.mark.parametrize("way", ["--autopilot", "--plan"])
@pytest.mark.parametrize("place", [0, 27, 28, 49])
def test_a_lone_wild_count_earns_nothing_for_either_side(run, way, place):
    def figures(rows):
        result = run(rows, way)
        if way == "--plan":
            return [each["revenue"] for each in result["schedulers"].values()]
        return [result["revenue"], result["timer_revenue"]]

    rows = [(at, 500) for at, _ in nights(0, 0)]
    wild = [(at, 999_999 if at == rows[place][0] else count) for at, count in rows]
    assert figures(wild) == pytest.approx(figures(rows))


def test_a_raid_still_counts(run):
    rows = [(at, 9000 if 30 <= place < 40 else 500) for place, (at, _) in enumerate(nights(0, 0))]
    assert run(rows, "--autopilot")["timer_revenue"] > 150


@pytest.mark.parametrize("skimmed", [False, True])
def test_ads_follow_the_price_and_the_timer_is_paid_it_too(service, run, monkeypatch, skimmed):
    monkeypatch.setattr(backtest, "LONG_CHANNEL", 0 if skimmed else 10_000)
    counts = nights(*[500] * 6, every=300 if skimmed else 600)
    rows = [(at, count, 30 if (at - MONDAY) // 86400 % 2 else 5) for at, count in counts]
    result = run(rows, "--autopilot")
    assert result["thinned"] == skimmed
    assert result["timer_revenue"] == pytest.approx(12 * 35 * 0.501, rel=0.001)
    assert result["lift"] > 0.2 > run(rows, "--autopilot", "--price-column", "none")["lift"]
    served = stated(service, run, rows)["comparison"]
    assert result["lift"] == pytest.approx(served["lift"], abs=0.05 if skimmed else 0.002)
    timer = run(rows, "--plan")["schedulers"]["periodic"]
    assert timer["revenue"] == pytest.approx(12 * 35 * 0.501, rel=0.01)


def test_a_price_holds_until_the_next_or_the_broadcasts_end():
    times = 60.0 * np.array([0, 1, 2, 3, 100, 101])
    given = np.array([np.nan, 4, np.nan, 6, np.nan, 7])
    [held] = with_prices_held([Recording("news", "1", times, np.ones(6), given)], 10)
    assert held.prices.tolist() == [10, 4, 4, 6, 10, 7]


def test_the_cap_holds_and_its_cost_is_shown(run):
    rows = nights(100, 100, 100, 100, 400, 100, 100, 400)
    result = run(rows, "--max-ads", 3, "--window-seconds", 7200)
    starts = [datetime.fromisoformat(at) for at in result["channels"][0]["breaks"]]
    assert min((b - a).total_seconds() for a, b in zip(starts, starts[3:], strict=False)) >= 7200
    assert (result["settings"]["max_ads"], result["settings"]["window_seconds"]) == (3, 7200)
    by_cap = {each["max_ads"]: each for each in result["by_cap"]}
    assert list(by_cap) == [None, 6, 4, 3]
    assert by_cap[None]["lift"] > by_cap[3]["lift"] == result["lift"]
    assert by_cap[None]["busiest_window_ads"] > by_cap[3]["busiest_window_ads"] == 3
    assert "max_ads" not in run(rows[:25], "--autopilot")["settings"]
