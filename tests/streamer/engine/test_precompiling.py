import pytest

from filter_state.catalogue import MODELS
from filter_state.kernels import outer
from streamer.engine import precompiling
from streamer.settings import Settings
from tests.running import published_by, wave


@pytest.mark.parametrize("model", MODELS)
def test_the_rehearsal_runs_and_selects_with_the_types_that_the_daemon_does(model, monkeypatch):
    def spied(*arguments):
        calls.append([outer.select.typeof_pyval(each) for each in arguments])
        return outer.select(*arguments)

    calls, settings = [], {"model": model, "particles": "4x4", "population": 100_000}
    for module in ("streamer.engine.precompiling", "filter_state.inference.nested"):
        monkeypatch.setattr(f"{module}.select", spied)
    precompiling._rehearse(Settings(**settings).method(""))
    published_by(wave(2), **settings)
    rehearsed, needed = calls
    assert rehearsed == needed
