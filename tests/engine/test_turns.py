import random

import pytest

from midroll.engine.ticks.turns import Turns

CHANNELS = [f"c{number}" for number in range(400)]


@pytest.mark.parametrize("seed", range(3))
def test_a_turn_waits_for_the_last_turn_of_each_of_its_channels_and_no_other(seed):
    rng, turns = random.Random(seed), Turns(None)
    last, open_turns = {}, []
    for _ in range(400):
        act = rng.choice(["join", "join", "narrow", "leave", "leave"]) if open_turns else "join"
        some = rng.sample(CHANNELS, rng.choice([1, 5, 200, len(CHANNELS)]))
        if act == "join":
            turn = turns.join(set(some))
            assert set(turn.ahead) == {last[channel] for channel in some if channel in last}
            last |= dict.fromkeys(some, turn)
            open_turns.append(turn)
        elif act == "narrow":
            turn, kept = rng.choice(open_turns), set(some)
            turns.narrow(turn, some)
            last = {name: its for name, its in last.items() if its is not turn or name in kept}
        else:
            turns.leave(turn := open_turns.pop(rng.randrange(len(open_turns))))
            assert turn.over.is_set()
            last = {name: its for name, its in last.items() if its is not turn}
        found = turns.last(set(CHANNELS))
        assert {name: turn for turn, names in found for name in names} == last
    for turn in open_turns:
        turns.leave(turn)
    assert turns.last(set(CHANNELS)) == []
