import pytest

from midroll.paper.published import TOY, WIMAX


@pytest.fixture
def broken(midroll, saved):
    """The violations that `check` finds in the toy model with some fields changed."""

    def check(**fields):
        checks = midroll("check", saved(TOY.model_dump() | fields), "--json").json()["checks"]
        return {name: each["violations"] for name, each in checks.items() if not each["holds"]}

    return check


def thresholds(*levels):
    return [{"weights": weights, "offset": offset} for *weights, offset in levels]


def test_the_toy_model_meets_every_assumption(broken):
    assert broken() == {}


def test_each_assumption_names_the_entries_that_break_it(broken):
    assert broken(reward=[9, 1, 3])["A1"] == ["reward[1] = 1 is below reward[2] = 3"]
    assert broken(emission={"kind": "poisson", "means": [7, 12, 2]}) == {
        "A2": ["emission.means[0] = 7 is below emission.means[1] = 12"]
    }
    assert broken(transition=[[0.5, 0.5, 0], [0.6, 0.4, 0], [0, 0, 1]])["A3"] == [
        "transition rows 0, 1 and columns 0, 1 have minor -0.1"
    ]


def test_the_youtube_model_fails_both_forms_of_a4(midroll):
    a4 = midroll("check", "paper-youtube", "--discount", 0.99, "--json").json()["checks"]["A4"]
    assert a4["violations"] == ["d[3] = -0.6171 is below d[4] = 0.0829"]
    assert "transposed, fails" in a4["note"]
    assert midroll("check", "paper-youtube", "--discount", 0.9, "--json").json()["checks"]["A4"][
        "holds"
    ]


def test_a2_takes_symbols_numbered_either_way(midroll, saved, broken):
    assert "FAILS" not in midroll("check", saved(WIMAX.model_dump())).out
    rows = [[0.7, 0.2, 0.1], [0.3, 0.4, 0.3], [0.1, 0.2, 0.7]]
    assert broken(emission={"kind": "categorical", "probabilities": rows}) == {}
    rows[1] = [0.5, 0, 0.5]
    assert "A2" in broken(emission={"kind": "categorical", "probabilities": rows})


def test_monotonicity_names_the_weight(broken):
    assert broken(thresholds=thresholds([1, 2, 0, 0.5])) == {
        "monotone": ["thresholds[0].weights[1] = 2 is above the most engaged state's 1"]
    }
    assert "below the least" in broken(thresholds=thresholds([1, -1, 0, 0.5]))["monotone"][0]


def test_nesting_is_judged_by_sets_and_gives_a_belief_that_breaks_it(broken):
    assert broken(thresholds=thresholds([100, 50, 0, 60], [1, 0.5, 0, 0.6], [1, 0.5, 0, 0.4])) == {}
    assert broken(thresholds=thresholds([1, 0, 0, 2], [1, 0, 0, 0.9])) == {}
    assert broken(thresholds=thresholds([1, 0.5, 0, 0.6], [1, 0, 0, 0.5])) == {
        "nested": ["belief [0.2, 0.8, 0] stops by thresholds[0], not by thresholds[1]"]
    }


def test_says_when_states_are_out_of_order_or_rows_are_renormalised(midroll, saved):
    model = TOY.model_dump() | {"emission": {"kind": "poisson", "means": [2, 12, 7]}}
    assert "their order is 1, 2, 0" in midroll("check", saved(model)).out
    assert "transition[3] sums to 0.99 and is renormalised" in midroll("check", "paper-twitch").out


def test_a2_does_not_apply_to_a_relative_policy(midroll):
    result = midroll("check", "default", "--json").json()
    assert (result["valid"], result["checks"]["A2"]["holds"]) == (True, None)
    assert "n/a" in midroll("check", "default").out


def test_an_invalid_file_is_an_error_that_names_the_field(midroll, saved):
    path = saved(TOY.model_dump() | {"initial": [0.5, 0.2, 0.2]})
    assert "initial: sums to 0.9" in midroll("check", path, fails=True).err
