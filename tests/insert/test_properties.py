"""Random origins, breaks and mishaps. The referee checks each playlist against all before it."""

from itertools import pairwise

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.insert.simulation import EPOCH, Encoder, Simulation, clip

seeded = settings(max_examples=80, deadline=None, derandomize=True, database=None)
NAMES = ["main0", "main1", "audio0"]
TARGET = 4

durations = st.integers(500, 4400).map(lambda ms: ms / 1000)
clips = st.lists(
    st.tuples(st.integers(1, 6), st.sampled_from([1.0, 1.7, 4.0])), min_size=1, max_size=3
)
breaks = st.tuples(st.integers(1, 20), clips)
modes = st.sampled_from(["stitch", "stitch", "interstitial", "markers"])
ADS_RUN_PAST_A_RESTART = [
    (duration, NAMES, ad_break, mishap)
    for duration, ad_break, mishap in [
        *[(0.5, None, None)] * 8,
        (0.5, (2, [(1, 1.0)]), None),
        (1.549, (1, [(1, 4.0)]), "outage"),
        (0.798, None, "encoder restart"),
        (0.799, None, "encoder restart"),
        (0.5, (1, [(1, 1.0)]), None),
        (1.657, None, "outage"),
        (2.238, None, "outage"),
        (0.5, (11, [(1, 1.0)]), None),
        (2.959, None, "encoder restart"),
    ]
]
BREAKS_WITHIN_ONE_SOUND_SEGMENT = [(0.5, NAMES, (1, [(1, 1.0)]), None)] * 20


def steps(*mishaps):
    step = st.tuples(
        durations,
        st.permutations(NAMES),
        st.one_of(st.none(), st.none(), breaks),
        st.sampled_from([None] * 8 + list(mishaps)),
    )
    return st.lists(step, min_size=10, max_size=30)


def cue(simulation, ad_break):
    if ad_break:
        seconds, shapes = ad_break
        simulation.cue(seconds, [clip(str(n), *shape) for n, shape in enumerate(shapes)])


def play(mode, dated, window, script):
    encoders = [Encoder(name, TARGET, window, dated, number=100) for name in NAMES]
    simulation = Simulation(mode, encoders)
    simulation.run(2, 2, 2)
    for duration, order, ad_break, mishap in script:
        cue(simulation, ad_break)
        if mishap in ("encoder restart", "renumbered"):
            simulation.now += 3 * duration
            for encoder in encoders:
                encoder.restart(encoder.number + 50 if mishap == "renumbered" else 0)
        elif mishap == "proxy restart":
            simulation.restart_proxy()
        elif mishap in ("outage", "one is down"):
            for _ in range(window + 2):
                simulation.produce(duration)
                if mishap == "one is down":
                    simulation.poll(*order[1:])
        simulation.produce(duration, mishap == "discontinuity")
        simulation.poll(*order)
    simulation.timeline.cued = None
    simulation.run(*[4] * 10)
    return simulation


def content(shown, name):
    return shown.uri.replace(name, "*"), shown.duration, shown.period


@pytest.mark.slow
@seeded
@given(
    modes,
    st.booleans(),
    st.integers(3, 8),
    steps("encoder restart", "renumbered", "proxy restart", "discontinuity", "outage"),
)
@example("stitch", True, 3, ADS_RUN_PAST_A_RESTART)
def test_playlists_only_grow_and_all_renditions_count_alike(mode, dated, window, script):
    referees = play(mode, dated, window, script).referees
    lead = referees["main0"]
    for name, referee in referees.items():
        referee.check_joins()
        assert referee.last == lead.last
        for sequence in referee.shown.keys() & lead.shown.keys():
            assert content(referee.shown[sequence], name) == content(lead.shown[sequence], "main0")
        dates = [shown.date for shown in referee.played if shown.date]
        assert all(earlier < later for earlier, later in pairwise(dates))
        assert len(dates) == (len(referee.played) if dated or mode != "stitch" else 0)


@pytest.mark.slow
@seeded
@given(modes, st.booleans(), st.integers(3, 8), steps("one is down", "proxy restart"))
def test_a_rendition_that_was_down_comes_back_in_step(mode, dated, window, script):
    referees = play(mode, dated, window, script).referees
    for referee in referees.values():
        referee.check_joins()
    ends = {(r.last, *content(r.shown[r.last], name)) for name, r in referees.items()}
    assert len(ends) == 1


@pytest.mark.slow
@seeded
@given(st.booleans(), steps("proxy restart"))
def test_no_number_of_breaks_moves_viewers_from_the_live_edge(dated, script):
    simulation = play("stitch", dated, 6, script)
    for referee in simulation.referees.values():
        assert len(referee.shown) == referee.last - 100 + 1, "a segment was never shown"
        length = sum(shown.duration for shown in referee.played)
        assert length == pytest.approx(simulation.now - EPOCH, abs=4.4 / 2 + 0.01)


@pytest.mark.slow
@seeded
@given(st.booleans(), st.sampled_from([1.0, 2.005, 3.3]), st.integers(0, 200), steps())
@example(False, 3.3, 0, BREAKS_WITHIN_ONE_SOUND_SEGMENT)
def test_sound_with_boundaries_of_its_own_gets_every_ad_in_the_same_period(
    dated, sound_seconds, first_number, script
):
    picture = Encoder("main0", TARGET, 8, dated)
    sound = Encoder("audio0", TARGET, 12, dated, number=first_number)
    simulation = Simulation("stitch", [picture, sound])
    sound_time = EPOCH
    calm = [(4, NAMES, None, None)]
    for duration, order, ad_break, _ in calm * 2 + script + calm * 16:
        cue(simulation, ad_break)
        picture.add(duration, simulation.now)
        simulation.now += duration
        while sound_time + sound_seconds <= simulation.now:
            sound.add(sound_seconds, sound_time)
            sound_time += sound_seconds
        simulation.poll(*(name for name in order if name != "main1"))

    ads = {}
    for name, referee in simulation.referees.items():
        referee.check_joins()
        ads[name] = [content(shown, name) for shown in referee.played if shown.is_ad]
    assert ads["audio0"] == ads["main0"]
    assert len({referee.played[-1].period for referee in simulation.referees.values()}) == 1
