"""Stored layouts are written down, and states move between them by field name."""

import hashlib
import json

import numpy as np
import pytest

from midroll.schedule.state import FORMAT_VERSION, STATE, new_states
from midroll.store.states import codec, layouts, migrations

RELEASED = {1: "494aca03c607430a", 2: "f7d0be4e720b8cba"}


def test_the_live_layout_is_the_newest_frozen_one():
    advice = "raise FORMAT_VERSION if it is released, then run scripts/freeze_state_format.py"
    assert json.dumps(layouts.live()) == json.dumps(layouts.frozen(FORMAT_VERSION)), advice


@pytest.mark.parametrize("version", RELEASED)
def test_released_layouts_never_change(version):
    digest = hashlib.sha256(json.dumps(layouts.frozen(version)).encode()).hexdigest()
    assert digest[:16] == RELEASED[version]


def test_any_mix_of_parts_comes_back_as_it_was_stored():
    random, states = np.random.default_rng(0), new_states(200)
    raw, start = states.view(np.uint8).reshape(len(states), -1), 0
    states["belief_size"] = random.choice([0, 3, 64], len(states))
    for part in layouts.live():
        size = np.dtype(list(part["fields"].items())).itemsize
        for row, state in zip(raw, states, strict=True):
            used = 8 * int(state["belief_size"])
            if part["stored"] != "to_belief_size":
                used = random.choice([0, 9, size])
            first, last = max(start, 8), start + min(used, size)
            row[first:last] = random.integers(256, size=max(last - first, 0))
        start += size
    decoded = codec.decode(codec.encode(states).tolist())
    assert decoded.states.tobytes() == states.tobytes()


def test_a_channel_stores_no_part_that_it_does_not_use():
    assert len(codec.encode(new_states(1)).tolist()[0]) <= STATE.fields["settings"][1]


def test_a_field_that_a_format_lacks_starts_as_on_a_new_channel(monkeypatch):
    lacking = layouts.live()
    del lacking[0]["fields"]["hold.until"]
    layout = layouts.Layout(lacking)
    old = np.zeros(1, layout.row)
    old["breaks.count"], old["bank.ads"], old["broadcast_id"] = 7, 2.5, b"evening"
    monkeypatch.setattr(migrations, "_layout", lambda version: layout)
    (state,) = migrations.migrate(layout.pack(old).tolist(), FORMAT_VERSION)
    assert (state["breaks"]["count"], state["bank"]["ads"]) == (7, 2.5)
    assert state["broadcast_id"] == b"evening"
    assert state["hold"]["until"] == new_states(1)["hold"]["until"][0] != 0
