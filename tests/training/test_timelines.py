import numpy as np
import pytest

from midroll.training.timelines import Played, Timeline, mean_lift, sparseness


def timeline(minutes, viewers):
    return Timeline("news", 60.0 * np.array(minutes), np.array(viewers, dtype=float))


def test_the_figures_of_a_channel_worked_by_hand():
    # Two hours at 100 viewers, and the next day two hours at 300 with an empty last half hour.
    minutes = [*range(0, 121, 30), *range(1440, 1561, 30), 1590]
    line = timeline(minutes, [100] * 5 + [300] * 5 + [0])
    played = Played(line, np.array([5, 6, 7]), pace=1)
    assert line.hours == 4
    assert played.timer_views == pytest.approx(200 + 450 + 145)  # 290 a minute after the last 300
    assert played.lift == pytest.approx(900 / 795 - 1)
    assert played.lift_per_ad == pytest.approx(300 / (795 / 4) - 1)
    assert (played.ads_aired, played.most_ads(3600), played.broadcasts_with_no_ad) == (0.75, 2, 1)
    assert played.longest_wait == 7200
    assert Played(line, np.array([1, 3, 8]), 1).longest_wait == 5400


def test_no_ads_lose_everything():
    played = Played(timeline(range(0, 121, 30), [9] * 5), np.array([], dtype=int), 1)
    assert (played.lift, played.most_ads(3600), played.longest_wait) == (-1, 0, 7200)
    assert mean_lift([played]) == (-1, None)


def test_channels_weigh_the_same_whatever_their_sizes():
    small, large = (timeline(range(0, 121, 30), [size] * 5) for size in (1, 1000))
    played = [Played(small, np.array([1]), 1), Played(large, np.array([1, 3]), 1)]
    assert mean_lift(played).value == pytest.approx(-0.25)


@pytest.mark.parametrize(
    ("minutes", "pace", "words"),
    [(15, 2, None), (15, 4, "a pace of 4"), (60, 1, "a pace of 1"), (60, 0.1, "for autopilot")],
)
def test_readings_are_sparse_or_not_for_a_pace(minutes, pace, words):
    warnings = sparseness([timeline(range(0, 3000, minutes), [5] * (3000 // minutes))], pace)
    assert [words in each for each in warnings] == ([True] if words else [])


def test_a_count_between_two_dropouts_is_not_wild():
    counts = [900, 900, 0, 0, 910, 0, 900, 99_999, 905, 900]
    assert timeline(range(10), counts).believed.tolist() == [*counts[:7], 900, 905, 900]
