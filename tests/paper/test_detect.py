import pytest

from midroll.paper.published import WIMAX, WIMAX_VOLUME
from tests.paper.referee import poisson_model

RISE = poisson_model([[1, 0], [0.01, 0.99]], [50, 10], [10, 0], initial=[0, 1])


@pytest.mark.parametrize(
    ("cuts", "flags", "day"),
    [
        ([500, 2000], [], 19),
        ([250, 1000], [], 19),
        ([1000, 3000], [], 19),
        ([500, 2000], ["--discount", 0.95], 18),
    ],
)
def test_the_wimax_series_stops_on_the_papers_day(midroll, saved, cuts, flags, day):
    model = WIMAX.model_dump()
    model["emission"]["cuts"] = cuts
    result = midroll("detect", saved(WIMAX_VOLUME), "--model", saved(model), *flags)
    assert f"Change detected at tick {day}," in result.out
    assert "sums to 0.9999" in result.err


def test_each_broadcast_is_judged_alone_and_a_missing_count_never_stops(midroll, saved, tmp_path):
    rows = ["channel,time,viewers"]
    for channel, counts in {"rises": [9, 12, -1, 11, 55, 48], "flat": [9, 12, 8, 11]}.items():
        rows += [f"{channel},2026-03-01T20:0{i}:00Z,{count}" for i, count in enumerate(counts)]
    (tmp_path / "history.csv").write_text("\n".join(rows))
    found = midroll("detect", "history.csv", "--model", saved(RISE), "--json").json()["detections"]
    assert {each["channel"]: (each["tick"], each["at"], each["count"]) for each in found} == {
        "rises": (5, "2026-03-01T20:04:00Z", 55),
        "flat": (None, None, None),
    }
    assert "tick 4," in midroll("detect", saved([9, *[-1] * 2, 50]), "--model", saved(RISE)).out
    sure = RISE | {"transition": [[1, 0], [1, 0]]}
    assert "tick 4," in midroll("detect", saved([9, *[-1] * 2, 50]), "--model", saved(sure)).out


def test_a_fitted_categorical_model_detects_the_change_in_its_own_series(midroll, saved):
    path = saved([3, 9, 4, 20, 2, 7] * 8 + [90, 70, 30, 95, 80, 85] * 8)
    midroll("fit", path, "--emission", "categorical", "--states", 2, "--out", "fitted.json")
    found = midroll("detect", path, "--model", "fitted.json", "--json").json()["detections"]
    assert 49 <= found[0]["tick"] <= 51


def test_a_relative_policy_is_refused_with_the_reason(midroll, saved):
    result = midroll("detect", saved([1, 2, 3]), "--model", "default", fails=True)
    assert "emission is relative" in result.err
