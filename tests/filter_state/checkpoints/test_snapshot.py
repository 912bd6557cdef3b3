import zipfile
from pathlib import Path

import numpy as np
import pytest

from filter_state import Day, FilterConfig, Observed, Reporting, Seir, Snapshot, Surveillance, init, step

DAYS = [Day(738_000 + n, cases) for n, cases in enumerate([50.0, 60.0, 0.0, 130.0, 58.0])]


def state_of(config):
    state = init(config, 1, DAYS[0])
    for day in DAYS:
        state, _ = step(config, state, day)
    return state


@pytest.mark.parametrize("model", [Surveillance(), Seir(), Observed(Seir(), Reporting())], ids=repr)
def test_a_state_comes_back_to_the_bit(model):
    state = state_of(FilterConfig(model, 7, 9))
    restored = Snapshot.from_bytes(Snapshot(state, 5, "stamp").to_bytes())
    assert restored[1:] == (5, "stamp")
    np.testing.assert_equal(tuple(restored.state), tuple(state))


def test_the_default_model_takes_nine_bytes_a_particle():
    sizes = [
        len(Snapshot(state_of(FilterConfig(Surveillance(), 10, n)), 5, "").to_bytes()) for n in (100, 200)
    ]
    assert sizes[1] - sizes[0] == 9 * 1000


def test_a_snapshot_of_format_1_is_read():
    with zipfile.ZipFile(Path(__file__).parents[2] / "fixtures/state-1.zip") as archive:
        data = archive.read(next(name for name in archive.namelist() if name.endswith(".head")))
    state = Snapshot.from_bytes(data).state
    assert b'"version":1' in data
    assert state.states.shape == (5, 8)
    assert all(array.tobytes() in data for array in state[2:])


def test_a_subclass_that_moves_in_its_own_way_keeps_all_its_digits():
    class Own(Surveillance):
        def move(self, key, particles, day):
            return super().move(key, particles, day)

    whole, rounded = (state_of(FilterConfig(model, 7, 9)).states[1] for model in (Own(), Surveillance()))
    assert (whole.view(np.uint32) % 256).any()
    assert not (rounded.view(np.uint32) % 65536).any()


@pytest.mark.parametrize("sizes", [{"E": 5}, {"exposed": 2}], ids=str)
def test_impossible_stored_bytes_are_refused(sizes):
    with pytest.raises(ValueError, match="stored_bytes"):
        FilterConfig(type("Own", (Seir,), {"stored_bytes": sizes})())
